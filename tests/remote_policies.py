"""Remote policies to run beside a test."""

import json
from contextlib import contextmanager

from cases import command
from paho.mqtt.client import CallbackAPIVersion, Client
from processes import beside


def serve(policy, broker, run_id):
    return beside(command("policy", policy, "--broker", broker, "--run-id", run_id))


@contextmanager
def client(broker, run_id, answer):
    """A remote policy that follows only the docs. `answer` gives a question's orders, or None for silence."""
    questions = []

    def on_message(mqtt, _, message):
        question = json.loads(message.payload)
        questions.append(question)
        orders = [] if question["hook"] in ("begin", "end") else answer(question)
        reply = {
            "v": 1,
            "session": question["session"],
            "seq": question["seq"],
            "name": "mine",
            "orders": orders,
        }
        if orders is not None:
            mqtt.publish(f"peakshift/{run_id}/policy/answer", json.dumps(reply))

    mqtt = Client(CallbackAPIVersion.VERSION2)
    mqtt.on_message = on_message
    mqtt.connect("127.0.0.1", int(broker.rpartition(":")[2]))
    mqtt.subscribe(f"peakshift/{run_id}/policy/question")
    mqtt.loop_start()
    try:
        yield questions
    finally:
        mqtt.disconnect()
        mqtt.loop_stop()
