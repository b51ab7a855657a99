"""A measured tank, published over MQTT to the daemon. The site file is not calibrated."""

import csv
from pathlib import Path

import numpy as np

from tests.servers import wait_for
from tests.service.rig import run_steps
from twin.service.broker import new_client
from twin.service.daemon import Daemon
from twin.site.loader import changed, load_site

SITE = Path(__file__).resolve().parents[2] / "examples" / "measured" / "tank.toml"
START_S = 1_800_000_000.0


class LogClock:
    """Each time the daemon sleeps, a minute passes and the next row is published."""

    def __init__(self, site, rows):
        self.site, self.rows, self.time_s, self.inbox = site, iter(rows), START_S, None
        self.client = new_client(site.mqtt)
        self.client.connect(site.mqtt.host, site.mqtt.port)
        self.client.loop_start()

    def wall_s(self):
        return self.time_s

    steady_s = wall_s

    def synchronised(self):
        return True

    def sleep(self, duration_s, wake):
        self.time_s += duration_s
        row, expected = next(self.rows), self.inbox.received + len(self.site.sensors)
        for sensor in self.site.sensors.values():
            self.client.publish(sensor.topic, row[sensor.column] or ("0" if sensor.blank == 0 else "nan"))
        wait_for(lambda: self.inbox.received >= expected, pause_s=0.001)


def test_the_daemon_tracks_a_day_of_draws_and_heating(shared, tmp_path, mosquitto):
    with open(shared / "data/tank/bradfordwhite_RE2H50_UEF67_24h.csv") as file:
        rows = list(csv.DictReader(file))
    site = load_site(SITE)
    live = {
        "site": {"state_dir": tmp_path},
        "mqtt": {"port": mosquitto.port},
        "web": {"enabled": False},
        "sensors": {name: {"topic": f"rig/{name}"} for name in site.sensors},
    }
    site = changed(site, live)
    clock = LogClock(site, rows)
    daemon = Daemon(site, clock, plan_inline=True)
    clock.inbox = daemon.exchange.inbox
    snapshots = run_steps(daemon, len(rows) + 1)
    clock.client.disconnect()

    corrections = [correction for snapshot in snapshots for correction in snapshot.corrections]
    predicted_k = np.sqrt(np.mean([(c.predicted - c.measured) ** 2 for c in corrections]))
    estimated_k = np.sqrt(np.mean([(c.estimated - c.measured) ** 2 for c in corrections]))
    probes_c = np.array([[float(row[f"TankT{number}(C)"]) for number in range(1, 7)] for row in rows])
    persistence_k = np.sqrt(np.mean(np.diff(probes_c, axis=0) ** 2))
    alarms = {(alarm.kind, alarm.subject) for snapshot in snapshots for alarm in snapshot.alarms}
    print(
        f"RMS: predicted {predicted_k:.3f} K, estimated {estimated_k:.3f} K, persistence {persistence_k:.3f} K", alarms
    )
    assert len(corrections) == 6 * (len(rows) - 1)
    assert estimated_k < predicted_k < 0.6
    assert alarms <= {("sensor_stale", "inlet")}, "the rig logs its inlet only while water flows"
