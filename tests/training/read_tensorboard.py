"""Prints, as JSON, the scalars that TensorBoard's own reader finds in a folder of logs."""

import json
import sys

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

logs = EventAccumulator(sys.argv[1]).Reload()
tags = logs.Tags()["scalars"]
print(json.dumps({tag: [[event.step, event.value] for event in logs.Scalars(tag)] for tag in tags}))
