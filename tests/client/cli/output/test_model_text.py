"""A law or a field that the contract gains is written and read with no edit to the client."""

from types import SimpleNamespace

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format

from jointq.v1 import model_pb2
from jointq.v1.fit_pb2 import FitReport
from jointq_client._cli.output.model_text import request_text
from jointq_client._files.requests.fields import fill
from jointq_client._files.requests.yaml import parse

NEW_LAW = """
name: "NewLaw"
field { name: "weight" number: 1 type: TYPE_FLOAT }
field { name: "shift" number: 2 type: TYPE_SINT64 }
field { name: "capped" number: 3 type: TYPE_BOOL }
field { name: "tail" number: 4 type: TYPE_ENUM type_name: "TailKind" }
field { name: "generator" number: 5 type: TYPE_DOUBLE label: LABEL_REPEATED }
field { name: "speed" number: 6 type: TYPE_DOUBLE }
enum_type {
  name: "TailKind"
  value { name: "TAIL_KIND_UNSPECIFIED" number: 0 }
  value { name: "TAIL_KIND_HEAVY" number: 1 }
}
"""


def test_a_new_law_survives_the_round_trip():
    file = descriptor_pb2.FileDescriptorProto.FromString(model_pb2.DESCRIPTOR.serialized_pb)
    text_format.Parse(NEW_LAW, file.message_type.add())
    service = next(message for message in file.message_type if message.name == "Service")
    service.field.add(name="new_law", number=999, type_name="NewLaw", oneof_index=0)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    model_type = message_factory.GetMessageClass(pool.FindMessageTypeByName("jointq.v1.Model"))
    law = {"weight": 0.5, "shift": -(10**15) - 1, "capped": True, "tail": 1, "speed": 3}
    law["generator"] = [-1, 1, 0, -2]
    model = model_type(speed=2, classes=[{"name": "a", "service": {"new_law": law}}])

    text = request_text(SimpleNamespace(model=model, report=FitReport(), warnings=[], notices=[]))
    read = model_type()
    fill(read, parse(text)["model"])

    assert read == model
    assert 'tail: "heavy"' in text
