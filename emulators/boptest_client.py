"""One test on a BOPTEST server, through the REST service of BOPTEST 0.7 and later.

Routes and answers follow `service/web/server/src/routes/boptestRoutes.js` and `testcase.py` of
https://github.com/ibpsa/project1-boptest.
"""

import http.client
import json
import logging
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import Any
from urllib.parse import quote, urlsplit

import numpy as np

from emulators.base import EmulatorError, WiringError, nearest
from emulators.boptest_guard import Guard, connection_to

MAX_ANSWER_BYTES = 64 * 2**20
# How often a request that changes nothing is sent, if its answer gets lost.
ATTEMPTS = 3
# The longest wait for a connection, and for a test to be stopped, in seconds.
BRIEF_SECONDS = 10.0
LONGEST_PAUSE = 1.0
log = logging.getLogger("cosim")


class ServerRefused(EmulatorError):
    """The server answered with an error."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class ConnectionLost(EmulatorError):
    """The connection broke, so the server may or may not have acted."""


class Client:
    """`select` starts a test and `close` stops it. No request takes longer than `timeout`."""

    def __init__(self, url: str, timeout: float) -> None:
        self.url, self._timeout = url.rstrip("/"), timeout
        self._test: str | None = None
        self._guard: Guard | None = None

    def select(self, test_case: str) -> None:
        # The plain `select` tells the test's id only once it runs, too late to leave the queue.
        try:
            answer = self._send("POST", f"testcases/{quote(test_case)}/select-async")
        except ServerRefused as error:
            if error.status != 404:
                raise
            raise WiringError(self._unknown(test_case)) from None
        if not isinstance(answer, dict) or not isinstance(answer.get("testid"), str):
            raise self._strange("select", answer)
        self._test = quote(answer["testid"], safe="")
        self._guard = Guard(f"{self.url}/stop/{self._test}", BRIEF_SECONDS)
        deadline, pause = time.monotonic() + self._timeout, 0.02
        while self._ask("GET", f"status/{self._test}") != "Running":
            if time.monotonic() > deadline:
                raise EmulatorError(
                    f"{self.url} kept {test_case} in its queue for {self._timeout:g} s. Stop other "
                    "tests, lower --jobs to its number of workers, or, if the test case is slow "
                    "to load, raise emulator.timeout_seconds."
                )
            time.sleep(pause := min(2 * pause, LONGEST_PAUSE))

    def close(self) -> None:
        """Never raises, so that it cannot hide why a run ended."""
        test, self._test = self._test, None
        if test is None:
            return
        try:
            self._ask("PUT", f"stop/{test}", timeout=min(self._timeout, BRIEF_SECONDS))
        except EmulatorError as error:
            # 400 is for a test that the server no longer knows.
            if not (isinstance(error, ServerRefused) and error.status == 400):
                log.warning("The BOPTEST test %s may still be running: %s", test, error)
        if self._guard:
            self._guard.dismiss()

    def version(self) -> str:
        return str(self._payload("version", self._ask("GET", "version")).get("version"))

    def get(self, route: str) -> dict[str, Any]:
        return self._payload(route, self._ask("GET", f"{route}/{self._test}"))

    def put(self, route: str, **body: Any) -> dict[str, Any]:
        """Each PUT of BOPTEST is safe to repeat."""
        return self._payload(route, self._ask("PUT", f"{route}/{self._test}", body))

    def advance(self, inputs: dict[str, float]) -> dict[str, Any]:
        """Sent once, whatever happens: a second one would take a second step."""
        return self._payload("advance", self._send("POST", f"advance/{self._test}", inputs))

    def table(self, route: str, names: Sequence[str], **span: float) -> dict[str, np.ndarray]:
        """The columns that `forecast` or `results` gives, and their `time`."""
        # The server would cut a column of results twice if it were named twice.
        payload = self.put(route, point_names=list(dict.fromkeys(names)), **span)
        try:
            columns = {name: np.array(payload[name], float) for name in ("time", *names)}
        except (KeyError, TypeError, ValueError):
            raise self._strange(route, payload) from None
        for name, values in columns.items():
            if values.shape != (columns["time"].size or 1,) or not np.isfinite(values).all():
                raise EmulatorError(f"{self.url} left gaps in {name} in its {route}.")
        return columns

    def _unknown(self, test_case: str) -> str:
        namespace, _, name = test_case.rpartition("/")
        try:
            listed = self._ask("GET", f"testcases/{quote(namespace)}".rstrip("/"))
            hint = nearest(name, [str(case["testcaseid"]) for case in listed])
        except (ServerRefused, KeyError, TypeError):
            hint = "It lists none: check the address, and that it is BOPTEST 0.7 or later."
        return f"{self.url} has no test case {test_case!r}. {hint}"

    def _payload(self, route: str, answer: Any) -> dict[str, Any]:
        if not isinstance(answer, dict) or not isinstance(answer.get("payload"), dict):
            raise self._strange(route, answer)
        return answer["payload"]

    def _strange(self, route: str, answer: Any) -> EmulatorError:
        return EmulatorError(
            f"{self.url} did not answer {route} as BOPTEST does, but with {answer!r:.200}. "
            "Check the address."
        )

    def _ask(self, method: str, path: str, body: Any = None, timeout: float | None = None) -> Any:
        for _ in range(ATTEMPTS - 1):
            with suppress(ConnectionLost):
                return self._send(method, path, body, timeout)
        return self._send(method, path, body, timeout)

    def _send(self, method: str, path: str, body: Any = None, timeout: float | None = None) -> Any:
        route = "select" if path.endswith("/select-async") else path.partition("/")[0]
        status, content = self._exchange(method, path, body, timeout or self._timeout, route)
        if len(content) > MAX_ANSWER_BYTES:
            raise EmulatorError(f"{self.url} answered {route} with more than 64 MiB.")
        try:
            answer = json.loads(content)
        except (ValueError, RecursionError):  # `stop` and some errors are plain text
            answer = content.decode(errors="replace")
        if 300 <= status < 400:
            raise ServerRefused(
                f"{self.url} redirects {route} elsewhere, and redirects are not followed. "
                "Give the server's own address.",
                status,
            )
        if status != 200:
            raise ServerRefused(f"{self.url} refused {route} ({status}): {_reason(answer)}", status)
        return answer

    def _exchange(
        self, method: str, path: str, body: Any, timeout: float, route: str
    ) -> tuple[int, bytes]:
        deadline = time.monotonic() + timeout
        # The server parses whatever is declared to be JSON, and fails on an empty body.
        headers = {} if body is None else {"Content-Type": "application/json"}
        content = None if body is None else json.dumps(body).encode()
        with closing(connection_to(self.url, min(timeout, BRIEF_SECONDS))) as connection:
            try:
                connection.connect()
            except (OSError, UnicodeError) as error:
                raise EmulatorError(
                    f"No server answers at {self.url} ({error}). Start it, or check the address."
                ) from None
            # A socket's own time limit starts anew with each byte, so a timer cuts the line.
            line, late = connection.sock, threading.Event()
            line.settimeout(timeout)
            timer = threading.Timer(deadline - time.monotonic(), _cut, [line, late])
            timer.start()
            try:
                connection.request(method, f"{urlsplit(self.url).path}/{path}", content, headers)
                with connection.getresponse() as response:
                    answer = response.read(MAX_ANSWER_BYTES + 1)
                    if response.length and len(answer) <= MAX_ANSWER_BYTES:
                        raise http.client.IncompleteRead(answer)
                if not late.is_set():
                    return response.status, answer
            except (OSError, http.client.HTTPException) as error:
                if not (late.is_set() or isinstance(error, TimeoutError)):
                    raise ConnectionLost(
                        f"The answer of {self.url} to {route} was lost ({error!r:.200})."
                    ) from None
            finally:
                timer.cancel()
        raise EmulatorError(
            f"{self.url} did not answer {route} within {timeout:g} s. If it is only slow, raise "
            "emulator.timeout_seconds."
        )


def _cut(line: socket.socket, late: threading.Event) -> None:
    late.set()
    with suppress(OSError):
        line.shutdown(socket.SHUT_RDWR)


def _reason(answer: Any) -> str:
    """The server's words, on one line. Of a traceback, the end tells most."""
    if isinstance(answer, dict) and "Invalid testid" in str(answer.get("errors")):
        return "it no longer runs this test. It may have restarted, or ended the test as idle."
    if isinstance(answer, dict) and "message" in answer:
        vague = answer["message"] == "Bad Request"
        answer = answer.get("payload") if vague else answer["message"]
    text = " ".join("".join(c if c.isprintable() else " " for c in str(answer)).split())
    return text if len(text) <= 600 else f"{text[:150]} ... {text[-450:]}"
