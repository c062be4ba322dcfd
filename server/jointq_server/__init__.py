"""The jointq gRPC server."""
