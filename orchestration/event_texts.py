"""The JSON in which assets' events are stored, which is Dagster's own without what it can spare."""

import json
from collections.abc import Sequence
from typing import Any

import dagster as dg

from assets.dagster_internals import materialization_in

_encode = json.JSONEncoder(separators=(",", ":")).encode


def shortened(text: str) -> str:
    """Shorten the JSON that Dagster has written for an event. It reads back as the same event."""
    return _encode(_needed_fields(text))


def event_text(event: dg.EventLogEntry) -> str:
    """Write an event's JSON."""
    return shortened(dg.serialize_value(event))


def materialization_texts(events: Sequence[dg.EventLogEntry]) -> list[str]:
    """Write the JSON of one asset's materializations in one run.

    Dagster is slow to write an event. Most of these differ from the first only in their metadata,
    partition and time, so those three are filled into the first one's fields.
    """
    shared = _shared(events[0])
    fields = _materialization_fields(events[0])
    made_fields = fields["dagster_event"]["event_specific_data"]["materialization"]

    def text(event: dg.EventLogEntry) -> str:
        if _shared(event) != shared:
            return _encode(_materialization_fields(event))
        made = materialization_in(event)
        made_fields["metadata_entries"] = [_entry(*item) for item in made.metadata.items()]
        made_fields["partition"] = made.partition
        fields["timestamp"] = event.timestamp
        return _encode(fields)

    return list(map(text, events))


def _materialization_fields(event: dg.EventLogEntry) -> dict[str, Any]:
    """Leave out the logger's tags too, which repeat the names of the job, the run and the step."""
    fields = _needed_fields(dg.serialize_value(event))
    fields["dagster_event"]["logging_tags"] = {}
    return fields


def _needed_fields(text: str) -> dict[str, Any]:
    """Parse an event's JSON, and drop the step's handle if Dagster can make it from the op's."""
    fields = json.loads(text)
    inner = fields["dagster_event"]
    op = inner["solid_handle"]
    is_top_level = op is not None and op["parent"] is None
    if is_top_level and inner["step_handle"] == _step_handle(op):
        del inner["step_handle"]
    return fields


def _step_handle(op: dict[str, Any]) -> dict[str, Any]:
    return {"__class__": "StepHandle", "key": op["name"], "solid_handle": op}


def _shared(event: dg.EventLogEntry) -> tuple[object, ...]:
    made = materialization_in(event)
    return event.step_key, event.user_message, made.description, made.tags


def _entry(label: str, value: Any) -> dict[str, Any]:
    return {
        "__class__": "EventMetadataEntry",
        "description": None,
        "entry_data": json.loads(dg.serialize_value(value)),
        "label": label,
    }
