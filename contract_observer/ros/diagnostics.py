"""The reports on /diagnostics: one status for the observer, and one for each subscribed topic."""

import math
import re
import time
from collections import Counter
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from contract_observer.proof import Verdict
from contract_observer.ros.pipeline import Pipeline
from contract_observer.ros.topics import InputTopic
from contract_observer.stream import CAUSES
from contract_observer.stream.coverage import in_brief
from contract_observer.stream.health import Alarms, Interval, describe_drops
from contract_observer.stream.reader import describe_absent

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
PATIENCE = 1.5  # seconds for discovery, before a topic that has never spoken is an error

Finding = tuple[Any, str]


class Diagnostics:
    """Publishes the reports, and logs each problem when it appears."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._name = node.get_fully_qualified_name().lstrip('/')
        self._logged: dict[str, float] = {}
        self._heard: dict[str, float] = {}  # the last report before which each signal had a value
        self._spoke: dict[str, int] = {}  # the same for each topic, by the node's clock
        self._counts: Counter[str] = Counter()
        self._restarts = 0
        self._alarms = Alarms()
        self._began = self._last = time.monotonic()

    def begin(self, pipeline: Pipeline) -> None:
        """Count rates and patience from now."""
        self._began = self._last = time.monotonic()
        self._counts, self._heard, self._restarts = _counts(pipeline), {}, 0
        self._alarms = Alarms(pipeline.estimator.readings.rejected)

    def report_idle(self, state: str, failure: str) -> None:
        """Publish the status of a node that is not active."""
        finding = (ERROR, failure) if failure else (WARN, f'not active: {state}')
        values = {'lifecycle': state, 'guarantee': 'does not hold: not active'}
        self._publish([self._status('observer', '', [finding], values)])

    def report(self, pipeline: Pipeline, file: str) -> None:
        """Publish the statuses of an active node."""
        now, counts = time.monotonic(), _counts(pipeline)
        new, elapsed = counts - self._counts, max(now - self._last, 1e-3)
        self._counts, self._last = counts, now
        interval, pipeline.interval = pipeline.interval, Interval()
        self._heard.update(dict.fromkeys(interval.heard, now))
        silent = [
            name
            for name, timeout in pipeline.aligner.timeouts().items()
            if now - self._heard.get(name, -math.inf) > timeout
        ]
        statuses, findings = [], []
        for source in pipeline.sources:
            found = self._topic_findings(pipeline, source, silent, new[source.name], now)
            values = {
                'rate (Hz)': f'{new[source.name] / elapsed:.1f}',
                'messages': source.reader.messages,
                'lost': source.losses.lost,
                'reliability': source.reliability,
                'clock': pipeline.aligner.clock_notes().get(source.name, 'header stamps'),
            }
            statuses.append(self._status(source.name, pipeline.observer.name, found, values))
            findings += found
        doubts = _doubts(pipeline, interval, silent, new)
        findings += self._findings(pipeline, doubts, new)
        warnings = self._alarms.since_last(pipeline.estimator, interval)
        findings += [
            (WARN, text.rstrip('.')) for text in warnings + pipeline.tf.transforms.warnings()
        ]
        convergence = pipeline.estimator.convergence.describe()
        if convergence and pipeline.observer.file.linear:
            findings.append((OK, convergence))  # to stand still is no fault
        self._restarts += interval.restarts
        values = {
            'lifecycle': 'active',
            'file': file,
            **_guarantee(pipeline.observer.verdict, doubts),
            'convergence': convergence or 'not measured',
            'rate (Hz)': f'{new["estimates"] / elapsed:.1f}',
            **_filter_figures(pipeline, self._restarts),
            **_frame_figures(pipeline),
            **_figures(pipeline, interval),
        }
        self._publish(
            [self._status('observer', pipeline.observer.name, findings, values), *statuses]
        )
        self._log(findings, now)

    def _topic_findings(
        self, pipeline: Pipeline, source: InputTopic, silent: list[str], messages: int, now: float
    ) -> list[Finding]:
        if source.fault:
            return [(ERROR, source.fault)]
        clock = self._node.get_clock().now().nanoseconds
        if messages or not self._spoke.get(source.name):
            self._spoke[source.name] = clock
        missing = [binding.name for binding in source.reader.bindings if binding.name in silent]
        if missing and now - self._began < PATIENCE:
            return [(OK, f'waiting for {source.name}')]
        if problems := source.reader.problems():
            return [(ERROR, problem) for problem in problems]
        if missing and not messages:
            # A bag that has not begun, or has ended, stops the clock too. That is no error.
            paused = pipeline.sim_time and abs(clock - self._spoke[source.name]) < PATIENCE * 1e9
            level = WARN if paused else ERROR
            return [(level, f'{source.name} is silent: {source.likely_cause_of_silence()}')]
        if missing := [name for name in missing if name not in source.reader.absent]:
            return [(ERROR, f'{source.name} brings no finite value of {", ".join(missing)}')]
        warnings = [f'{source.name}: {text}' for text in _topic_warnings(pipeline, source)]
        warnings += filter(None, [*source.reader.warnings(), source.rivals()])
        return [(WARN, text.rstrip('.')) for text in warnings]

    def _findings(self, pipeline: Pipeline, doubts: list[str], new: Counter[str]) -> list[Finding]:
        findings: list[Finding] = []
        if pipeline.sim_time and not self._node.get_clock().now().nanoseconds:
            findings.append((WARN, 'use_sim_time is set, but nothing has come on /clock'))
        if new['duplicate'] and not new['estimates']:
            findings.append((ERROR, 'time stands still: every message has the same time'))
        if problem := pipeline.estimator.rate_problem():
            findings.append((ERROR, problem))
        if doubts and pipeline.estimator.steps:
            findings.append((WARN, 'the guarantee does not hold: ' + '; '.join(doubts)))
        findings += [(WARN, text) for text in describe_drops(new, bool(pipeline.estimator.latest))]
        if new['resets']:
            findings.append((WARN, f'was reset: {pipeline.estimator.reset_cause}'))
        if pipeline.observer.verdict.proof != 'exact':
            findings.append((WARN, 'the proof is numerical, not exact'))
        return findings

    def _status(
        self, name: str, hardware: str, findings: list[Finding], values: dict[str, Any]
    ) -> DiagnosticStatus:
        ordered = sorted(findings, key=lambda finding: finding[0], reverse=True)
        return DiagnosticStatus(
            level=ordered[0][0] if ordered else OK,
            name=f'{self._name}: {name}',
            hardware_id=hardware or 'none',
            message='; '.join(text for _, text in ordered) or 'OK',
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def _publish(self, statuses: list[DiagnosticStatus]) -> None:
        array = DiagnosticArray(status=statuses)
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)

    def _log(self, findings: list[Finding], now: float) -> None:
        """Log a problem unless it was also there within the last half minute."""
        recent = {text: seen for text, seen in self._logged.items() if now - seen < 30}
        for level, text in findings:
            kind = re.sub(r'\d[\d.e+-]*', '', text)  # its figures may vary
            if kind not in recent and level == ERROR:
                self._node.get_logger().error(text)
            elif kind not in recent and level == WARN:
                self._node.get_logger().warning(text)
            recent[kind] = now
        self._logged = recent


def _topic_warnings(pipeline: Pipeline, source: InputTopic) -> list[str]:
    """Return what is amiss with a topic's values, its times and its counters."""
    aligner, texts = pipeline.aligner, describe_absent(source.reader.absent)
    note = aligner.clock_notes().get(source.name, '')
    expected = 'no stamps' in note or 'unwrapped' in note
    if note and not expected and pipeline.parameters.timing.stamps != 'receive':
        texts.append(note)
    wraps = aligner.signal_warnings()
    texts += [wraps[binding.name] for binding in source.reader.bindings if binding.name in wraps]
    return texts + list(filter(None, [aligner.clock_warnings().get(source.name)]))


def _counts(pipeline: Pipeline) -> Counter[str]:
    counts = pipeline.dropped()
    counts.update({source.name: source.reader.messages for source in pipeline.sources})
    counts.update(estimates=pipeline.published, resets=pipeline.estimator.resets)
    return counts


def _doubts(
    pipeline: Pipeline, interval: Interval, silent: list[str], new: Counter[str]
) -> list[str]:
    """Return every reason against the guarantee since the last report."""
    stale = [f'{name} is stale' for name in silent if name not in pipeline.estimator.dispensable]
    doubts = [*interval.doubts, *pipeline.estimator.doubts(), *stale]
    if new['duplicate'] and not new['estimates']:
        doubts.append('time stands still')
    return list(dict.fromkeys(doubts))


def _guarantee(verdict: Verdict, doubts: list[str]) -> dict[str, str]:
    """Say which guarantee there is, and whether it holds. A bare 'holds' is the strongest one's."""
    kind = in_brief(verdict.guarantee, verdict.uncovered)
    if doubts:
        state = 'does not hold: ' + '; '.join(doubts)
    elif verdict.guarantee is None:
        state = 'does not hold: the proof is only numerical'
    else:
        state = 'holds' if verdict.guarantee == 'converges' else f'holds: {kind}'
    return {'guarantee': state, 'kind of guarantee': kind}


def _filter_figures(pipeline: Pipeline, restarts: int) -> dict[str, Any]:
    observer = pipeline.observer
    if not observer.file.filter:
        return {'filter': 'none in the file' if pipeline.parameters.filter else 'off'}
    ratios = observer.status().innovation_ratios if pipeline.estimator.latest else ()
    return {
        'filter': 'on',
        'filter restarts': restarts,
        **{f'innovation ratio of {n}': f'{x:.3g}' for n, x in zip(observer.measurements, ratios)},
        **{
            f'rejected readings of {name}': pipeline.estimator.readings.rejected[name]
            for name in observer.measurements
            if pipeline.parameters.subscribe[name].reject
        },
    }


def _frame_figures(pipeline: Pipeline) -> dict[str, str]:
    uses_datum = any(source.reader.uses_datum for source in pipeline.sources)
    return {'tf': pipeline.tf.state, **({'datum': pipeline.datum.describe()} if uses_datum else {})}


def _figures(pipeline: Pipeline, interval: Interval) -> dict[str, Any]:
    observer, steps, dropped = pipeline.observer, max(interval.steps, 1), pipeline.dropped()
    innovations = pipeline.estimator.residuals()
    return {
        'proof': observer.verdict.proof,
        'proved': observer.verdict.summary(),
        'estimates': pipeline.published,
        'resets': pipeline.estimator.resets,
        'step time, mean (us)': f'{interval.step_seconds / steps * 1e6:.1f}',
        'step time, longest (us)': f'{interval.longest_step * 1e6:.1f}',
        'Newton iterations, mean': f'{interval.iterations / steps:.2f}',
        'Newton iterations, most': interval.most_iterations,
        'Newton residual, worst': f'{interval.worst_residual:.3g}',
        'damped steps': interval.damped,
        **{
            f'residual of {name}': 'stale' if value is None else f'{value:.4g}'
            for name, value in zip(observer.measurements, innovations)
        },
        **{f'dropped: {cause}': dropped[cause] for cause in CAUSES},
    }
