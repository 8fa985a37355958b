"""The live page. It is told of each message as any subscriber is, and browsers ask it for the latest."""
