"""One function a stage: read from the store, call a method, write."""
