"""The operations monitor: pages and a JSON API over the store. It changes no run."""
