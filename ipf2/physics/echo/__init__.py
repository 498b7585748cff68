"""What one echo shows: its shape, its leading edge, its backscatter and its class of surface."""
