"""Any scenario as a Gymnasium environment, and any agent as a policy. Importing it registers Peakshift-v0."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "peakshift.gym needs the extra peakshift[gym]. Install that, or run: pip install gymnasium",
        name=error.name,
    ) from None

from peakshift.gym.agent import AgentPolicy
from peakshift.gym.env import Env
from peakshift.gym.houses import OBSERVED_OF_HOUSES
from peakshift.gym.observation import OBSERVED

__all__ = ["OBSERVED", "OBSERVED_OF_HOUSES", "AgentPolicy", "Env"]

gymnasium.register("Peakshift-v0", entry_point="peakshift.gym.env:Env")
