"""The controller's side of `serve`: the usual agents, in real time."""
