"""The gateway: the front door. It keeps nothing that a restart could lose."""
