"""The web server: the app, its routes and guards, and each browser's session."""
