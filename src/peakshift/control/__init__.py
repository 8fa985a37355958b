"""What the operator knows and decides: its view of each device, the deadline guard and the allocator."""
