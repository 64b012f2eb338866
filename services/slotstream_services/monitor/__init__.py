"""The operations monitor: pages and a JSON API over the store, which it only reads."""
