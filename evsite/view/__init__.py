"""The drivers, live, in a browser. Only `page` and `server` need the extra `view`."""
