"""Serves any Python policy to a run that was started with `--policy remote`."""

import asyncio
import os
from collections.abc import Callable
from inspect import isawaitable, iscoroutinefunction
from typing import Any, NoReturn, get_args

from aiomqtt import Will

from peakshift.agents.addresses import DIALECT
from peakshift.agents.blame import blame
from peakshift.bridges.remote_policy.mirror import MirrorGrid
from peakshift.bridges.remote_policy.protocol import (
    ANSWER_TOPIC,
    PRESENCE_TOPIC,
    QUESTION_TOPIC,
    Answer,
    OptionalHook,
    Presence,
    Question,
)
from peakshift.model.errors import InputError, PolicyError, RunError
from peakshift.policies.policy import Policy, has_hook
from peakshift.runtime.exchange import POLICY_LEVEL, Exchange
from peakshift.runtime.limits import patience_s
from peakshift.runtime.link import new_token
from peakshift.runtime.presence import CALL_TOPIC, Call, silence
from peakshift.runtime.tasks import supervised
from peakshift.runtime.watchdog import Watchdog, connect
from peakshift.runtime.wire import MAX_PAYLOAD_BYTES, encode
from peakshift.scenario.load import load_scenario
from peakshift.transport.address import BrokerAddress

_NEED_THE_SCENARIO = ("optimal", "planned", "remote")
_ENVELOPE_BYTES = 1000


def load_policy(choice: str) -> Policy:
    # The scenario is here only to read the choice as a run does. Its own policy must have no options to lend.
    scenario = load_scenario("markov-default", policy=choice)
    name, options = scenario.policy.name, scenario.policy.options
    if name in _NEED_THE_SCENARIO:
        raise InputError(f'"{name}" cannot be served, as it needs the scenario. Give it to `peakshift run`.')
    if name in ("tp", "cr", "etp") and options.get("threshold", "auto") == "auto":
        raise InputError(
            f"A served policy cannot see the scenario to choose a threshold. Use {name},threshold=8."
        )
    policy = scenario.policy.build()
    if policy.keeps_time:
        raise InputError(f'"{name}" cannot be served, as it keeps its own time. Give it to `peakshift run`.')
    return policy


class PolicyServer:
    def __init__(
        self, address: BrokerAddress, run_id: str, policy: Policy, say: Callable[[str], None]
    ) -> None:
        self._say = say
        self._policy = policy
        self._run_id = run_id
        self._name = f"{type(policy).__name__[:100]}-{os.getpid()}-{new_token()[:4]}"
        link = POLICY_LEVEL + new_token()
        will = Will(PRESENCE_TOPIC, encode(Presence(1, self._name, False)))
        self._exchange = exchange = Exchange(
            address, run_id, link, DIALECT, [QUESTION_TOPIC, CALL_TOPIC, f"link/{link}"], will
        )
        self._questions: asyncio.Queue[Question] = asyncio.Queue()
        self._greetings: dict[str, Question] = {}  # by session, of runs that may yet choose us
        self._rival: str | None = None
        self._last: Question | None = None
        self._answer: Answer | None = None
        self._calls = 0
        exchange.connection.wanted_bytes = MAX_PAYLOAD_BYTES
        exchange.handle(QUESTION_TOPIC, Question, self._on_question)
        exchange.handle(CALL_TOPIC, Call, self._on_call)
        exchange.on_connect.append(lambda: self._announce(True))

    async def serve(self, wait_s: float) -> int:
        """Answer until the run ends. Gives the number of decisions."""
        try:
            await connect(self._exchange)
            self._announce(True)
            return await supervised(self._serve(wait_s), Watchdog(self._exchange).run())
        finally:
            self._announce(False)
            self._exchange.connection.close()

    async def _serve(self, wait_s: float) -> int:
        try:
            first = await asyncio.wait_for(self._questions.get(), wait_s)
        except TimeoutError:
            if not self._greetings:
                raise self._unasked(wait_s) from None
            # A paced run may have chosen us, and have nothing to ask for a long time.
            first = await supervised(self._questions.get(), self._mind_run(self._unasked(wait_s)))
        silent = RunError(f'The run "{self._run_id}" has fallen silent. It was killed, or lost the broker.')
        return await supervised(self._answer_all(first), self._mind_run(silent))

    def _unasked(self, wait_s: float) -> RunError:
        if self._rival is not None:
            return RunError(f'The run "{self._run_id}" chose "{self._rival}". This policy decided nothing.')
        return RunError(
            f'The run "{self._run_id}" asked nothing within {wait_s:g} s. Start it with --policy remote '
            "on the same broker, or allow longer with --wait."
        )

    async def _answer_all(self, question: Question) -> int:
        grid, failure = MirrorGrid(self._greetings[question.session], question), None
        while question.hook != "end":
            failure = await self._decide(question, grid)
            self._reply(question, grid, None if failure is None else str(failure))
            question = await self._questions.get()
        grid.orders = []
        self._reply(question, grid, None)
        await self._exchange.echo()
        if failure is not None or question.error is not None:
            raise failure or RunError(f"The run ended early: {question.error}")
        return question.seq - 1

    async def _decide(self, question: Question, grid: MirrorGrid) -> PolicyError | None:
        arguments: tuple[Any, ...] = (*grid.catch_up(question), grid)
        if self._policy.needs_tariff and grid.price is None:
            return PolicyError(f"{type(self._policy).__name__} follows prices, and the run has no tariff.")
        hook = getattr(self._policy, f"on_{question.hook}")
        demand = arguments[0] if question.demand else None
        try:
            # In a thread, a hook can think for as long as it likes while the connection stays alive.
            result = (
                hook(*arguments) if iscoroutinefunction(hook) else await asyncio.to_thread(hook, *arguments)
            )
            if isawaitable(result):
                await result
        except Exception as error:
            return blame(
                self._policy, error, hook.__name__, demand, question.now_h, grid._control.notes.pending
            )
        if grid._control.notes.pending and len(encode(grid.orders)) > MAX_PAYLOAD_BYTES - _ENVELOPE_BYTES:
            return PolicyError(
                f"its answer is over {MAX_PAYLOAD_BYTES:,} bytes. Log and record less in one hook"
            )
        return None

    def _reply(self, question: Question, grid: MirrorGrid, error: str | None) -> None:
        self._answer = Answer(
            1, question.session, question.seq, self._name, [] if error else grid.orders, error
        )
        self._exchange.publish(ANSWER_TOPIC, self._answer)

    def _announce(self, online: bool) -> None:
        self._exchange.publish(PRESENCE_TOPIC, Presence(1, self._name, online))

    async def _mind_run(self, error: RunError) -> NoReturn:
        await silence(self._exchange, lambda: self._calls, patience_s)
        raise error

    def _on_question(self, question: Question) -> bool:
        last, answer = self._last, self._answer
        if last is None:
            return self._before_being_chosen(question)
        if question.session != last.session:
            return False
        if answer is not None and question.seq == answer.seq:
            self._exchange.publish(ANSWER_TOPIC, answer)
            return True
        is_next = question.seq == last.seq + 1 or (question.hook == "end" and question.seq > last.seq)
        if is_next:
            self._take(question)
        return is_next

    def _before_being_chosen(self, question: Question) -> bool:
        """Any greeting may be stale. Only a live run can know our name, which is new for each process."""
        if question.hook == "begin":
            self._greetings[question.session] = question
            hooks = [hook for hook in get_args(OptionalHook) if has_hook(self._policy, f"on_{hook}")]
            answer = Answer(1, question.session, question.seq, self._name, [], hooks=hooks)
            answer.estimates, answer.risk = self._policy.estimates, self._policy.risk
            self._exchange.publish(ANSWER_TOPIC, answer)
        elif question.session not in self._greetings:
            return False
        elif question.name == self._name:
            self._greetings = {question.session: self._greetings[question.session]}
            self._take(question)
        else:
            del self._greetings[question.session]
            if question.name != self._rival:
                self._rival = question.name
                self._say(f'"{self._rival}" was chosen to decide. Waiting for another run of this id.')
        return True

    def _take(self, question: Question) -> None:
        self._last = question
        self._questions.put_nowait(question)

    def _on_call(self, call: Call) -> bool:
        ours = call.session in self._greetings
        self._calls += ours
        return ours
