"""One stream on its way to a gateway: epochs in, acknowledged packets out."""

import logging

from hop.dial import Endpoint
from sensor_node.encoder import StreamEncoder
from sensor_node.epochs import Epoch
from sensor_node.radio import DEFAULT_BUFFER_BYTES, Radio
from shared.description import StreamDescription, new_stream_id

log = logging.getLogger(__name__)


class Sensor:
    def __init__(
        self,
        gateway: Endpoint,
        description: StreamDescription,
        buffer_bytes: int = DEFAULT_BUFFER_BYTES,
        reference: bool = False,
    ) -> None:
        """With `reference`, the uncompressed samples travel too, as a separate stream that no solver sees."""
        self.description = description
        self.descriptions = [_reference_of(description), description] if reference else [description]
        self._encoders = {each.id: StreamEncoder(each) for each in self.descriptions}
        self._encoders[description.id].warm_up()
        self.radio = Radio(gateway, self.descriptions, buffer_bytes)
        self.dropped = 0  # epochs
        self._dropping = False

    @property
    def clipped(self) -> int:
        return self._encoders[self.description.id].clipped

    def check_markers(self) -> None:
        """After the last epoch: raises if any marker was left out."""
        self._encoders[self.description.id].markers.check_all_taken()

    def send(self, epoch: Epoch) -> None:
        for stream, encoder in self._encoders.items():
            self.radio.send(stream, encoder.encode(epoch))

    def send_or_drop(self, epoch: Epoch) -> None:
        """For samples that cannot wait: with the buffer full, the epoch becomes part of an explicit gap."""
        full = not (epoch.last or self.radio.buffer.wait_for_room(0))
        if full and not self._dropping:
            log.warning("the buffer is full; recording a gap", extra={"stream": self.description.id, "seq": epoch.seq})
        self._dropping = full
        if full:
            self.dropped += 1
            for encoder in self._encoders.values():
                encoder.skip(epoch)
        else:
            self.send(epoch)


def _reference_of(description: StreamDescription) -> StreamDescription:
    changes = {"id": new_stream_id(), "profile": "raw", "params": {}, "reference_for": description.id}
    return description.model_copy(update=changes)
