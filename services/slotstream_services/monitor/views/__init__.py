"""One module a view. Each returns the data that both its page and the JSON API show."""
