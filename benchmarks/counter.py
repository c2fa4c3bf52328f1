"""A paho subscriber that only counts. It prints a line when it listens, and one when it has them all."""

import sys
from itertools import count
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

port, wanted = map(int, sys.argv[1:])
counter = count(1)


def heard(*_: Any) -> None:
    if next(counter) == wanted:
        print("done", flush=True)
        client.disconnect()


client = paho.Client(paho.CallbackAPIVersion.VERSION2, "counter", protocol=paho.MQTTv5)
client.on_message, client.on_subscribe = heard, lambda *_: print("listening", flush=True)
window = Properties(PacketTypes.CONNECT)
window.ReceiveMaximum = 5000
client.connect("127.0.0.1", port, properties=window)
client.subscribe("counted/+/crack", 1)
client.loop_forever()
