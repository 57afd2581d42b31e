"""The plugin interface, discovery, and the native backend."""
