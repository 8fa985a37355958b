"""What really happens: each device owns its truth, including what nobody is told. One file each."""
