"""Run the gateway: poll, estimate, serve and log.

SIGHUP reloads the model. SIGTERM and Ctrl-C save the state and stop.
"""

import argparse
import gc
import os
import signal
import sys

from pvsplit_edge.commands import add_config_argument
from pvsplit_edge.config import load_config

_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)


def run(options: argparse.Namespace) -> int:
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})  # A reload during start-up must not be fatal.
    config = load_config(options.config)
    _prepare_interpreter(config.jit)
    from pvsplit_edge.daemon import Daemon

    daemon = Daemon(config)
    gc.freeze()  # Collections then pass over all that start-up made, and stay short.
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    return daemon.run(_SIGNALS)


def _prepare_interpreter(jit: bool) -> None:
    """This must come before numpy or any kernel is imported."""
    if not jit:
        os.environ["PVSPLIT_JIT"] = "0"
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Its idle threads would cost memory, and catch our signals.
    sys.setswitchinterval(0.0005)  # The longest that a busy thread keeps the cycle waiting.
