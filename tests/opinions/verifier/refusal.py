"""How every check fails, and a reader of bytes that fails in that way."""


class Refused(Exception):
    """A proof is invalid. `check` names the check that it failed."""

    def __init__(self, check: str, detail: str) -> None:
        super().__init__(f"{check}: {detail}")
        self.check = check


def require(holds: bool, check: str, detail: str) -> None:
    if not holds:
        raise Refused(check, detail)


class Reader:
    """Takes bytes from the front. Numbers are little-endian."""

    def __init__(self, data: bytes, check: str) -> None:
        self.data, self.check, self.at = data, check, 0

    def take(self, count: int) -> bytes:
        require(self.at + count <= len(self.data), self.check, f"it is cut short after {len(self.data)} bytes")
        self.at += count
        return self.data[self.at - count : self.at]

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def bytes_(self, length_size: int = 4) -> bytes:
        return self.take(self.unsigned(length_size))

    def text(self, length_size: int = 4) -> str:
        try:
            return self.bytes_(length_size).decode()
        except UnicodeDecodeError as error:
            raise Refused(self.check, f"the text that ends at byte {self.at} is not UTF-8") from error

    def finish(self) -> None:
        require(self.at == len(self.data), self.check, f"{len(self.data) - self.at} bytes follow its end")
