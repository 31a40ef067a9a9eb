"""The process of `comsat run`: the service, the API and the view behind one web server."""
