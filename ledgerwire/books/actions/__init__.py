"""What the HTTP API can do to the books. Each action is a request's fields and its rule."""
