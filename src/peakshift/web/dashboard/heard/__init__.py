"""What can be told of a run from its messages, in bounded memory."""
