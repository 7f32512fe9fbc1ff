"""What each command takes and calls. Nothing heavy is imported before it is needed."""
