"""The JSON of a batch of materializations, from one pattern, since Dagster is slow to write each."""

import json
from collections.abc import Mapping
from typing import Any

from dagster import AssetMaterialization, EventLogEntry, MetadataValue
from dagster_shared.serdes import pack_value, serialize_value

_METADATA = '"metadata_entries": '
_PARTITION = '"partition": '
_TIMESTAMP = '"timestamp": '


def materialization_texts(events: list[EventLogEntry]) -> list[str]:
    """Of one step and asset. Most differ from the first only in metadata, partition and time."""
    shared = _shared(events[0])
    # Within a JSON string each quotation mark is escaped, so these are found only as keys.
    head, _, rest = serialize_value(_blank(events[0])).partition(f"{_METADATA}[], {_PARTITION}null")
    middle, _, tail = rest.rpartition(f"{_TIMESTAMP}0.0")

    def text(event: EventLogEntry) -> str:
        if _shared(event) != shared:
            return serialize_value(event)
        made = _made(event)
        own = f"{_METADATA}{_entries(made.metadata)}, {_PARTITION}{json.dumps(made.partition)}"
        return f"{head}{own}{middle}{_TIMESTAMP}{event.timestamp!r}{tail}"

    fits = text(events[0]) == serialize_value(events[0])  # a later Dagster may lay it out otherwise
    return [text(event) if fits else serialize_value(event) for event in events]


def _made(event: EventLogEntry) -> AssetMaterialization:
    return event.get_dagster_event().step_materialization_data.materialization


def _shared(event: EventLogEntry) -> tuple[object, ...]:
    made = _made(event)
    return event.step_key, event.user_message, made.description, made.tags


def _blank(event: EventLogEntry) -> EventLogEntry:
    inner = event.get_dagster_event()
    made = _made(event)._replace(metadata={}, partition=None)
    details = inner.step_materialization_data._replace(materialization=made)
    return event._replace(timestamp=0.0, dagster_event=inner._replace(event_specific_data=details))


def _entries(metadata: Mapping[str, MetadataValue[Any]]) -> str:
    entries = [
        {
            "__class__": "EventMetadataEntry",
            "description": None,
            "entry_data": pack_value(value),  # type: ignore[call-overload]
            "label": label,
        }
        for label, value in metadata.items()
    ]
    return json.dumps(entries, sort_keys=True)
