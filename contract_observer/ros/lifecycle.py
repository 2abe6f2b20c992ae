"""The observer as a lifecycle node: its transitions, its parameters and its services."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import Executor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from contract_observer.errors import Error, InputError
from contract_observer.observer import Observer, load
from contract_observer.ros.diagnostics import Diagnostics
from contract_observer.ros.pipeline import Pipeline
from contract_observer.ros.process import TURN
from contract_observer.ros.settings import (
    declare,
    declare_settings,
    find_file,
    flat_parameters,
    shared_parameters,
)
from contract_observer.stream import Parameters, parse_parameters
from contract_observer.stream.coverage import guarantee_lines, not_estimated
from contract_observer.stream.parameters import PLANT_SETTINGS, SETTINGS, choices

SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE
LIVE = ('observer', 'allow_numerical', 'initial_state', 'use_sim_time', 'qos_overrides')
REPORT_PERIOD = 1.0
MATCH_PERIOD = 0.2  # how often to look for a best-effort publisher


class ObserverNode(LifecycleNode):
    """Configuring checks the proof and creates the publishers; activating subscribes.

    With `autostart` the constructor does both, and raises what stopped them.
    """

    def __init__(self, arguments: Sequence[str] = ()) -> None:
        super().__init__('observer_node', automatically_declare_parameters_from_overrides=True)
        self._arguments = arguments
        self._pipeline: Pipeline | None = None
        self._phase = 'unconfigured'
        self._failure: Exception | None = None
        self._file = ''
        declare_settings(self, [name for name in SETTINGS if name not in PLANT_SETTINGS])
        self._shared = shared_parameters(self, arguments)
        parameters = parse_parameters(flat_parameters(self), self._shared)
        for note in parameters.notes:
            self.get_logger().warning(note)
        self._diagnostics = Diagnostics(self)
        self._next_match, self._next_report = 0.0, time.monotonic() + MATCH_PERIOD
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self.create_service(Trigger, '~/reset', self._on_reset)
        self._survive_wrong_transitions()
        self._starting = parameters.autostart
        if parameters.autostart and (
            self.trigger_configure() != SUCCESS or self.trigger_activate() != SUCCESS
        ):
            raise self._failure or RuntimeError('a lifecycle transition failed')
        self._starting = False

    def take_turn(self, executor: Executor) -> None:
        """Handle messages for a short while, then reports, then a service request."""
        pipeline = self._pipeline if self._phase == 'active' else None
        if pipeline is not None:
            pipeline.work(TURN)
        self._do_chores(pipeline)
        executor.spin_once(timeout_sec=0.0 if pipeline else TURN)

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        """Check the parameters and the proof."""
        return self._transition(self._configure, 'inactive')

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        """Start estimating, from the initial state."""
        return self._transition(self._activate, 'active')

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        """Stop listening."""
        return self._transition(self._deactivate, 'inactive')

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        """Forget the observer and withdraw the topics."""
        return self._transition(self._clean_up, 'unconfigured')

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        """Withdraw the topics for good."""
        return self._transition(self._clean_up, 'finalized')

    def _transition(self, action: Callable[[], None], phase: str) -> TransitionCallbackReturn:
        try:
            action()
        except Exception as error:  # rclpy would swallow it without a word
            self._failure = error
            if not self._starting:
                self.get_logger().error(str(error))
            return FAILURE
        self._phase, self._failure = phase, None
        return SUCCESS

    def _configure(self) -> None:
        parameters = parse_parameters(flat_parameters(self), self._shared)
        observer, file = self._load(parameters)
        for name in observer.states:
            declare(self, f'initial_state.{name}', None, f'{name} after a start or a reset.')
        self._pipeline = Pipeline(self, observer, parameters)
        self._announce(observer, file)

    def _activate(self) -> None:
        pipeline = self._pipeline
        assert pipeline is not None
        try:
            pipeline.start()
            self._check_overrides(pipeline)
        except InputError:
            pipeline.stop()
            raise
        self._diagnostics.begin(pipeline)
        sources, sinks = pipeline.sources, pipeline.sinks
        self.get_logger().info(
            f'Active: {", ".join(s.name for s in sources)} -> {", ".join(s.name for s in sinks)}'
        )

    def _deactivate(self) -> None:
        assert self._pipeline is not None
        self._pipeline.stop()

    def _clean_up(self) -> None:
        if self._pipeline is not None:
            self._pipeline.close()
            self._pipeline = None

    def _load(self, parameters: Parameters) -> tuple[Observer, str]:
        path = find_file('observer', parameters.observer, self._arguments)
        observer = load(path, parameters.rule, parameters.allow_numerical, filter=parameters.filter)
        return observer, str(path)

    def _announce(self, observer: Observer, file: str) -> None:
        self._file = file
        self.get_logger().info(f'{file}: {observer.verdict.summary()}')
        for line in filter(None, [*guarantee_lines(observer.verdict), not_estimated(observer)]):
            self.get_logger().info(line)

    def _check_overrides(self, pipeline: Pipeline) -> None:
        """Warn of an override that no topic takes. It may be meant for another node of the file."""
        known = [f'{source.name}.subscription' for source in pipeline.listened]
        known += [f'{sink.name}.publisher' for sink in pipeline.sinks]
        for name in self.get_parameters_by_prefix('qos_overrides'):
            end, _, policy = name.rpartition('.')
            policies = ('reliability', 'durability', 'history', 'depth')
            if end not in known or policy not in policies:
                hint = choices(policy, policies) if end in known else choices(end, known)
                self.get_logger().warning(f'qos_overrides.{name} has no effect.{hint}')

    def _do_chores(self, pipeline: Pipeline | None) -> None:
        now = time.monotonic()  # not the node's clock, since simulated time may stand still
        if pipeline is not None and now >= self._next_match:
            self._next_match = now + MATCH_PERIOD
            for source in pipeline.listened:
                source.adapt()
        if now >= self._next_report:
            self._next_report = max(self._next_report, now - MATCH_PERIOD) + REPORT_PERIOD
            if pipeline is None:
                self._diagnostics.report_idle(self._phase, str(self._failure or ''))
            else:
                self._diagnostics.report(pipeline, self._file)

    def _on_reset(self, request: Any, response: Any) -> Any:
        response.success = self._pipeline is not None
        response.message = 'The node is not configured.'
        if self._pipeline is not None:
            self._pipeline.estimator.reset()
            response.message = 'The next sample starts from the initial state.'
        return response

    def _on_set_parameters(self, changes: Sequence[Any]) -> SetParametersResult:
        try:
            self._apply({change.name: change.value for change in changes})
        except Error as error:
            reason = f'{error} Nothing was changed.'
            self.get_logger().error(reason)
            return SetParametersResult(successful=False, reason=reason)
        return SetParametersResult(successful=True)

    def _apply(self, changes: dict[str, Any]) -> None:
        merged = {**flat_parameters(self), **changes}
        given = {name: value for name, value in merged.items() if value is not None}
        parameters = parse_parameters(given, self._shared)
        pipeline = self._pipeline
        if pipeline is None:
            return
        for name in changes:
            if name.split('.')[0] not in LIVE:
                raise InputError(f'{name} can change only while the node is unconfigured.')
        if 'observer' in changes:
            observer, file = self._load(parameters)
            pipeline.replace_observer(observer, parameters.initial_state)
            self._announce(observer, file)
        pipeline.estimator.set_initial_state(parameters.initial_state)

    def _survive_wrong_transitions(self) -> None:
        """Answer a request for an impossible transition with failure. rclpy raises instead."""
        service = next(service for service in self.services if service.srv_type is ChangeState)
        change_state = service.callback

        def answer(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError:
                self.get_logger().warning(f'That transition is not possible while {self._phase}.')
                response.success = False
                return response

        service.callback = answer
