"""`pvsplit-edge init`, from flags and from answers."""

import io

import pytest

from pvsplit_edge.config import load_config
from pvsplit_shared.model import Site
from tests.support.devices import TcpBus, Unit, free_port, sdm630, words
from tests.support.json_devices import HttpDevice, Speaker

NAMED = ("--meter", "tcp://127.0.0.1", "profile=victron-gx")


@pytest.fixture
def init(edge, tmp_path, monkeypatch):
    def run(*flags, answers=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(answers))
        return edge("init", "-c", tmp_path / "etc/edge.toml", *flags)

    run.path = tmp_path / "etc/edge.toml"
    return run


def test_flags_alone_give_a_gateway_that_checks_well(init, edge):
    with HttpDevice({"/api/v1/data": Speaker({"active_power_w": 1500})}) as meter:
        assert init("--meter", meter.link, "invert=true", "--lat", -35, "--lon", 149)[0] == 0
        assert "-1.5 kW (export)" in edge("check", "-c", init.path)[1]
    config = load_config(init.path)
    assert (config.site, config.devices[0].profile_name) == (Site(-35, 149), "homewizard-p1")
    assert config.state_dir == init.path.parent / "state"


def test_answers_are_asked_for_again_until_they_fit_and_the_scan_is_offered(init):
    eastron = Unit(dict.fromkeys(range(80), 0) | words("f", 231.0, 0) | sdm630(3.2))
    topic = 'a "quoted" \\ topic'
    with TcpBus({4: eastron}) as bus:
        answers = [
            "47,5 7,5",
            "147 7",
            "47.5, 7.5 300",
            "",
            "192.168.1.2",
            f"{bus.link} unit=4 timeout_s=30",
            "9",
            "2",
            "",
        ]
        answers += [f"mqtt://127.0.0.1 profile=generic-celsius 'topic={topic}' field=12", ""]
        status, said = init(answers="\n".join(answers) + "\n")
    for text in (
        "decimal points",
        "from -90 to 90",
        "a meter is needed",
        "not a link",
        "1  unit 4: eastron-sdm630",
        "from 1 to",
    ):
        assert text in said
    config = load_config(init.path)
    meter, thermometer = config.devices
    assert (status, config.site, meter.profile_name, meter.unit) == (0, Site(47.5, 7.5, 300), "eastron-sdm72", 4)
    assert (thermometer.topic, thermometer.profile.json.add) == (topic, ("12",))


def test_an_unclear_scan_is_not_guessed_at(init):
    both = Unit(dict.fromkeys(range(80), 0) | words("f", 231.0, 0) | words("f", 900.0, 12) | sdm630(3.2))
    with TcpBus({1: both}) as bus:
        status, said = init("--meter", bus.link, "unit=1", "timeout_s=30")
    assert status == 2 and "eastron-sdm120" in said and "eastron-sdm630" in said and not init.path.exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "answers ended early"),
        ((*NAMED, "--lat", 4), "both --lat and --lon"),
        ((*NAMED, "--lat", "nan", "--lon", 4), "latitude"),
        ((*NAMED, "unti=3"), "did you mean 'unit'"),
        ((*NAMED, "invert=yes"), "true or false"),
        ((*NAMED, "victron"), "KEY=VALUE"),
        ((*NAMED, "--battery", *NAMED[1:]), "same device"),
        (("--meter", f"tcp://127.0.0.1:{free_port()}"), "connection refused"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(init, flags, cause):
    status, said = init(*flags)
    assert status == 2 and cause in said and not init.path.exists()


def test_a_file_is_replaced_only_on_request_and_is_kept(init):
    init.path.parent.mkdir()
    init.path.write_text("mine")
    assert "--force" in init(*NAMED)[1] and init.path.read_text() == "mine"
    assert init(*NAMED, "--force")[0] == 0
    assert init.path.with_name("edge.toml.old").read_text() == "mine" and load_config(init.path).devices[0].unit == 100
