"""`jointq NAME` is `command` in the module NAME. Only this package makes calls to the server."""
