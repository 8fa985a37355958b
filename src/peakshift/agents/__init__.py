"""The appliance, smart-device, controller and metrics agents."""
