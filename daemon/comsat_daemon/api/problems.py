"""Why a request is not served."""

from http import HTTPStatus

from msgspec import Struct


class Problem(Struct, frozen=True):
    """The body of every answer that is an error: a `reason` for programs, a `detail` for people."""

    reason: str
    detail: str


class ApiError(Exception):
    """Ends a request with this HTTP `status` and `problem`."""

    def __init__(self, status: HTTPStatus, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.status = status
        self.problem = Problem(reason, detail)
