"""Sends a request of any type to the call that takes it."""


def call_name(request):
    return request.DESCRIPTOR.name.removesuffix("Request")


def send(stub, request, timeout):
    name = call_name(request)
    answer = getattr(stub, name)(
        iter([request]) if name == "InPieces" else request, timeout=timeout
    )
    yield from [answer] if name == "Estimate" else answer
