"""Under a limit, orders become wishes: how they are granted, and the policies that share the room."""
