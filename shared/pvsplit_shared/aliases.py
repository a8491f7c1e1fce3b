"""Every released name that has since moved, and where it is now. `alias_finder` keeps the old names working.

- `"old.module": "new.module"`: The module moved as a whole.
- `"old.module:name": "new.module:name"`: A name moved or was renamed. The old module need not exist any more.
- `"old.module:Class.old": "new.module:Class.new"`: A method or property was renamed within its class.

The left side is always spelt as it was released. Code in this project uses the right side only.
"""

ALIASES = {
    "pvsplit_edge.buses.link": "pvsplit_edge.link",
    "pvsplit_edge.buses.modbus_client": "pvsplit_edge.inputs.modbus.client",
    "pvsplit_edge.buses.pollers": "pvsplit_edge.inputs.pollers",
    "pvsplit_edge.buses.pollers:ModbusPoller": "pvsplit_edge.inputs.modbus.poller:ModbusPoller",
    "pvsplit_edge.buses.pollers:P1Listener": "pvsplit_edge.inputs.p1:P1Listener",
    "pvsplit_edge.buses.scanner": "pvsplit_edge.inputs.modbus.scanner",
    "pvsplit_edge.buses.scanner:p1_matches": "pvsplit_edge.inputs.p1:p1_matches",
    "pvsplit_edge.buses.stream": "pvsplit_edge.inputs.stream",
    "pvsplit_edge.clock": "pvsplit_edge.timing.clock",
    "pvsplit_edge.config:Device": "pvsplit_edge.devices.device:Device",
    "pvsplit_edge.config:by_link": "pvsplit_edge.devices.device:by_link",
    "pvsplit_edge.cycle:Cycle": "pvsplit_edge.cycle.cycle:Cycle",
    "pvsplit_edge.cycle:Finding": "pvsplit_edge.cycle.cycle:Finding",
    "pvsplit_edge.inputs:CrossChecks": "pvsplit_edge.cycle.judging:CrossChecks",
    "pvsplit_edge.inputs:EXPORT_IN_DARK": "pvsplit_edge.cycle.judging:EXPORT_IN_DARK",
    "pvsplit_edge.inputs:IRRADIANCE_DISBELIEVED": "pvsplit_edge.cycle.judging:IRRADIANCE_DISBELIEVED",
    "pvsplit_edge.inputs:InputJudge": "pvsplit_edge.cycle.judging:InputJudge",
    "pvsplit_edge.inputs:disbelieves_irradiance": "pvsplit_edge.cycle.judging:disbelieves_irradiance",
    "pvsplit_edge.inputs:exports_in_dark": "pvsplit_edge.cycle.judging:exports_in_dark",
    "pvsplit_edge.journal": "pvsplit_edge.service.journal",
    "pvsplit_edge.listening": "pvsplit_edge.outputs.listening",
    "pvsplit_edge.listening:Address": "pvsplit_edge.link:Address",
    "pvsplit_edge.modbus_server": "pvsplit_edge.outputs.modbus_server",
    "pvsplit_edge.notify": "pvsplit_edge.service.notify",
    "pvsplit_edge.pacing": "pvsplit_edge.cycle.pacing",
    "pvsplit_edge.pacing:Beat": "pvsplit_edge.cycle.pacing:CycleInput",
    "pvsplit_edge.pacing:live_beats": "pvsplit_edge.cycle.pacing:live_cycle_inputs",
    "pvsplit_edge.pacing:replay_beats": "pvsplit_edge.cycle.pacing:replay_cycle_inputs",
    "pvsplit_edge.replay_clock": "pvsplit_edge.timing.replay_clock",
    "pvsplit_edge.replay_clock:Shown": "pvsplit_edge.timing.replay_clock:ReplayRow",
    "pvsplit_edge.schedule": "pvsplit_edge.timing.schedule",
    "pvsplit_edge.status_socket": "pvsplit_edge.outputs.status_socket",
    "pvsplit_edge.storage.active_model:ActiveModel.sun_up": (
        "pvsplit_edge.storage.active_model:ActiveModel.cos_zenith"
    ),
    "pvsplit_shared.fusion": "pvsplit_shared.retired.fusion",
    "pvsplit_shared.fusion.blend": "pvsplit_shared.retired.fusion.blend",
    "pvsplit_shared.fusion.doubt": "pvsplit_shared.retired.fusion.doubt",
    "pvsplit_shared.fusion.drift": "pvsplit_shared.retired.fusion.drift",
    "pvsplit_shared.fusion.filter": "pvsplit_shared.retired.fusion.filter",
    "pvsplit_shared.fusion.tracker": "pvsplit_shared.retired.fusion.tracker",
    "pvsplit_shared.model:CLEARNESS_KNOTS": "pvsplit_shared.model:CLEAR_SKY_INDEX_KNOTS",
    "pvsplit_shared.model:ERROR_CUES": "pvsplit_shared.model:ERROR_REGRESSORS",
    "pvsplit_shared.physics.irradiance:DIFFUSE_TRANSMITTED": (
        "pvsplit_shared.physics.irradiance:DIFFUSE_INCIDENCE_ANGLE_MODIFIER"
    ),
    "pvsplit_shared.physics.irradiance:clearness": "pvsplit_shared.physics.irradiance:clear_sky_index",
    "pvsplit_shared.physics.irradiance:heat_factor": "pvsplit_shared.physics.irradiance:temperature_derate",
    "pvsplit_shared.physics.irradiance:split_light": "pvsplit_shared.physics.irradiance:transposition_components",
    "pvsplit_shared.physics.irradiance:transmitted": "pvsplit_shared.physics.irradiance:incidence_angle_modifier",
    "pvsplit_shared.step": "pvsplit_shared.retired.step",
    "pvsplit_trainer.checks.survey": "pvsplit_trainer.checks.quality_view",
    "pvsplit_trainer.checks.survey:Survey": "pvsplit_trainer.checks.quality_view:QualityView",
    "pvsplit_trainer.fleet.job:run_job": "pvsplit_trainer.fleet.worker:run_job",
    "pvsplit_trainer.methods.statements": "pvsplit_trainer.methods.cvxpy_reference",
    "pvsplit_trainer.readers.columns.layouts": "pvsplit_trainer.readers.columns.shapes",
    "pvsplit_trainer.readers.columns.roles:is_tariff": "pvsplit_trainer.readers.columns.rivals:is_tariff",
    "pvsplit_trainer.readers.times.timeline:find_time_columns": (
        "pvsplit_trainer.readers.times.columns:find_time_columns"
    ),
    "pvsplit_trainer.readers.understanding": "pvsplit_trainer.readers.parsed_table",
    "pvsplit_trainer.readers.understanding:Understanding": "pvsplit_trainer.readers.parsed_table:ParsedTable",
    "pvsplit_trainer.readers.understanding:understand": "pvsplit_trainer.readers.parsed_table:parse_table",
    "pvsplit_trainer.report.study": "pvsplit_trainer.report.report_data",
    "pvsplit_trainer.report.study:Study": "pvsplit_trainer.report.report_data:ReportData",
    "pvsplit_trainer.report.study:study": "pvsplit_trainer.report.report_data:report_data",
    "pvsplit_trainer.trust": "pvsplit_trainer.retired.trust",
    "pvsplit_trainer.trust.history": "pvsplit_trainer.retired.trust.history",
    "pvsplit_trainer.trust.learn": "pvsplit_trainer.retired.trust.learn",
    "pvsplit_trainer.trust.likelihood": "pvsplit_trainer.retired.trust.likelihood",
}
