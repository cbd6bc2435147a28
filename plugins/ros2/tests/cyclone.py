"""ROS 2 topics on Cyclone DDS, as bytes. It is a second vendor, and PyPI's ROS has no tf2_msgs."""

from dataclasses import dataclass
from typing import Any

import isolation
from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import IdlStruct, types
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic


def opaque_type(type_name: str) -> Any:
    """Cyclone checks a message against its type, so this is the shortest that any message starts with."""
    package, _, message = type_name.split("/")

    @dataclass
    class Opaque(IdlStruct, typename=f"{package}::msg::dds_::{message}_"):
        first: types.uint32

        def serialize(self, *_: object, **__: object) -> bytes:
            return bytes(vars(self)["cdr"])

        @classmethod
        def deserialize(cls, data: bytes, *_: object, **__: object) -> "Opaque":
            sample = cls(0)
            vars(sample)["cdr"] = data
            return sample

    return Opaque


def policies(reliable: bool, latched: bool) -> Qos:
    return Qos(
        Policy.Reliability.Reliable(10**9) if reliable else Policy.Reliability.BestEffort,
        Policy.Durability.TransientLocal if latched else Policy.Durability.Volatile,
        Policy.History.KeepLast(1000),
        Policy.DurabilityService(0, Policy.History.KeepLast(10), -1, -1, -1),
        Policy.DataRepresentation(use_cdrv0_representation=True),
    )


class Writer:
    def __init__(self, topic: Any, qos: Qos) -> None:
        self.type = topic.data_type
        self.writer: Any = DataWriter(topic.participant, topic, qos)

    def publish(self, cdr: bytes) -> None:
        self.writer.write(self.type.deserialize(cdr))

    def get_subscription_count(self) -> int:
        return int(self.writer.get_publication_matched_status().current_count)


class Cyclone:
    def __init__(self, domain: int = 0) -> None:
        isolation.require()
        self.participant = DomainParticipant(domain)
        self.types: dict[str, Any] = {}

    def topic(self, name: str, type_name: str) -> Any:
        return Topic(self.participant, f"rt{name}", self.types.setdefault(type_name, opaque_type(type_name)))

    def writer(self, name: str, type_name: str, reliable: bool, latched: bool) -> Writer:
        return Writer(self.topic(name, type_name), policies(reliable, latched))

    def reader(self, name: str, type_name: str, latched: bool = False) -> Any:
        return DataReader(self.participant, self.topic(name, type_name), policies(True, latched))


def take(reader: Any) -> list[bytes]:
    return [vars(sample)["cdr"] for sample in reader.take(1000) if "cdr" in vars(sample)]
