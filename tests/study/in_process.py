"""Workers that need no new process, which would take longer to start than a small run does."""

from nbqldpc._study.experiment import WorkerState


class InProcess:
    def __init__(self, packed_setup, count):
        self._state, self._done = WorkerState(packed_setup), []

    def capacity(self):
        return 1

    def submit(self, ticket, batch):
        self._done.append((ticket, self._state.run(batch)))

    def finished(self, timeout):
        done, self._done = self._done, []
        return done

    def close(self):
        pass
