"""The commands. Each module has `configure`, which adds its flags, and `run`."""
