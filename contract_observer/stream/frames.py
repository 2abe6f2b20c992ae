"""Notice messages that are in another frame than the expected one, or than those before."""

from collections.abc import Sequence
from typing import Any

from contract_observer.errors import excerpt
from contract_observer.stream.fields import field_names
from contract_observer.stream.parameters import Binding
from contract_observer.stream.recent import Recent

KEYS = ('frame_id', 'child_frame_id')


def frame_name(text: str) -> str:
    """Return a frame as tf2 knows it. ROS 1 allowed a slash in front."""
    return text.removeprefix('/')


def named_frames(bindings: Sequence[Binding]) -> list[str]:
    """Return the frame and the child frame that any of a topic's entries gives, or ''."""
    return [frame_name(max(getattr(binding, key) for binding in bindings)) for key in KEYS]


def has_frame(message: Any) -> bool:
    """Tell whether a message has a header with a frame."""
    return 'frame_id' in field_names(getattr(message, 'header', None))


class FrameWatch:
    """Watches the frames of the messages that carry these bindings."""

    def __init__(self, bindings: Sequence[Binding]) -> None:
        self._topic = bindings[0].topic
        self._expected = named_frames(bindings)
        self._last = ['', '']
        self._fine: tuple[str, str] | None = None
        self._recent = Recent()

    def see(self, message: Any, time: int) -> None:
        """Take a message that has a header."""
        recent = self._recent
        recent.count += 1
        recent.time = time
        frames = message.header.frame_id, getattr(message, 'child_frame_id', '')
        if frames == self._fine:
            return
        self._fine = frames
        for k, (key, frame) in enumerate(zip(KEYS, map(frame_name, frames))):
            expected, last = self._expected[k], self._last[k]
            if frame and expected and frame != expected:
                self._fine = None
                recent.note(
                    key,
                    f"'{self._topic}' has the {key} {excerpt(frame)}, not {excerpt(expected)}. "
                    'Nothing is transformed, so correct the publisher or the parameter.',
                )
            elif frame and last and frame != last and not expected:
                recent.note(
                    key,
                    f"'{self._topic}' changes its {key} from {excerpt(last)} to {excerpt(frame)}. "
                    'Nothing is transformed, so give each frame a topic of its own.',
                )
            self._last[k] = frame or last

    def warnings(self, ever: bool = False) -> list[str]:
        """Describe what was wrong lately, or ever."""
        return list(self._recent.causes(ever).values())
