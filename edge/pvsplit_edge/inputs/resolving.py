"""From a device's table to a `Device`: the profile is loaded, the input is chosen, and every default is filled in."""

import dataclasses
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from pvsplit_edge import inputs
from pvsplit_edge.devices.device import LIMITS, Access, Device, DeviceTable
from pvsplit_edge.devices.profile import Profile, load_profile
from pvsplit_edge.link import Line, Link, parse_link
from pvsplit_edge.readings import Role
from pvsplit_shared.errors import InputError
from pvsplit_shared.quality import FROZEN_S

Setting = TypeVar("Setting")

_MAX_AGE_S, _MAX_AGE_CYCLES = 8.0, 2.5  # A few lost frames in a row are bridged.
_SERIAL_TIMEOUT_S, _NETWORK_TIMEOUT_S = 0.5, 1.0


def resolve_device(role: Role, table: DeviceTable, cycle_s: float, folder: Path) -> Device:
    try:
        profile = _adapted(load_profile(table.profile, folder), table)
        # A Modbus line may be shared, so only a port of the device's own starts from its factory settings.
        own_port = profile.serial and table.link.strip().lower().startswith("serial:")
        link = parse_link(table.link, folder, Line.parse(profile.serial) if own_port else None)
        _refuse_misfit(role, table, profile, cycle_s)
        return _plugin_for(table, profile, link).configure(_device(role, table, profile, link, cycle_s, folder), table)
    except InputError as error:
        raise InputError(f"[{role}] {error}") from None


def _device(role: Role, table: DeviceTable, profile: Profile, link: Link, cycle_s: float, folder: Path) -> Device:
    usual_timeout_s = _SERIAL_TIMEOUT_S if isinstance(link.place, Path) else _NETWORK_TIMEOUT_S
    timeout_s = table.timeout_s or profile.timeout_s or usual_timeout_s
    files = (folder / name if name else None for name in (table.password_file, table.token_file, table.ca_file))
    return Device(
        role=role,
        profile_name=table.profile,
        profile=profile,
        link=link,
        unit=_given_or(table.unit, profile.unit),
        factor=-table.scale if table.invert else table.scale,
        limits=table.limits or LIMITS[role.quantity],
        timeout_s=timeout_s,
        gap_s=_given_or(table.gap_s, profile.gap_s),
        max_age_s=table.max_age_s or max(_MAX_AGE_S, _MAX_AGE_CYCLES * max(cycle_s, profile.timeout_s or 0.0)),
        frozen_s=_given_or(table.frozen_s, FROZEN_S[role.column]),
        response_s=_given_or(table.response_s, profile.response_s),
        update_s=_given_or(table.update_s, profile.update_s),
        connect_delay_s=_given_or(table.connect_delay_s, profile.connect_delay_s),
        ignore_transaction_id=table.ignore_transaction_id,
        access=Access(table.username, *files),
    )


def _given_or(given: Setting | None, default: Setting) -> Setting:
    return default if given is None else given


def _adapted(profile: Profile, table: DeviceTable) -> Profile:
    """With the table's own path and fields, for which the profile's vectors no longer vouch."""
    if not profile.json or not (table.path or table.field or table.subtract_field):
        return profile
    add, subtract = ((names,) if isinstance(names, str) else names for names in (table.field, table.subtract_field))
    layout = replace(
        profile.json,
        path=table.path or profile.json.path,
        add=add if table.field else profile.json.add,
        subtract=subtract if table.subtract_field else () if table.field else profile.json.subtract,
    )
    return replace(profile, json=layout, vectors=())


def _plugin_for(table: DeviceTable, profile: Profile, link: Link) -> inputs.Plugin:
    plugins = inputs.plugins().values()
    if not (plugin := inputs.find(link.scheme, profile.protocol)):
        schemes = [f"{scheme}://" for each in plugins if profile.protocol == each.PROTOCOL for scheme in each.SCHEMES]
        raise InputError(f"the link for the profile {table.profile!r} starts with {' or '.join(schemes)}")
    others_keys = {key for each in plugins for key in each.KEYS} - set(plugin.KEYS)
    for key in dataclasses.fields(table):
        if key.name in others_keys and getattr(table, key.name) != key.default:
            raise InputError(f"{key.name} has no meaning for this device on a {link.scheme}:// link")
    return plugin


def _refuse_misfit(role: Role, table: DeviceTable, profile: Profile, cycle_s: float) -> None:
    if profile.measures != role.quantity:
        raise InputError(f"the profile {table.profile!r} measures {profile.measures}, not {role.quantity}")
    if table.mounting == "tilted":
        raise InputError("the model needs irradiance on the horizontal, so a tilted sensor must be remounted level")
    if table.limits and table.limits[0] >= table.limits[1]:
        raise InputError("limits must be [lowest, highest]")
    if table.max_age_s and table.max_age_s < cycle_s:
        raise InputError(f"max_age_s must be at least cycle_s, {cycle_s:g}, or every reading would be too old")
