"""The agents that live in homes, and the homes that have a base load, a battery or a policy of their own."""
