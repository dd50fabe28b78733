"""The quadruped as if it were hardware: in a second process, against the wall clock, behind a
socket that delays and drops packets.

    python examples/hardware_loop.py [--seconds 10] [--speed 1] [--seed 0]

One thread plans, and another answers each measurement from the plan's gains. The two processes
share a clock, as a robot and its computer would through PTP.
"""

import argparse
import heapq
import multiprocessing
import select
import socket
import sys
import threading
import time

import mujoco
import numpy as np

import sac_mj

TASK = "quadruped"
KEYS = {"controller.rate": 31.25}  # A plan is late by what it takes to make, so make more of them.
REPORTS_EVERY = 2  # steps of the plant: 250 a second
JITTER, DROPPED = (0.001, 0.005), 0.05  # s on the way, and the share that is lost; each way


class Link:
    """The robot's end of a poor connection. A packet's first number is the time that it is for."""

    def __init__(self, own, seed):
        self.socket, self.random, self.on_the_way = own, np.random.default_rng(seed), []

    def post(self, now, is_outgoing, packet):
        if self.random.random() > DROPPED:
            heapq.heappush(
                self.on_the_way, (now + self.random.uniform(*JITTER), is_outgoing, packet)
            )

    def arrivals(self, now):
        while select.select([self.socket], [], [], 0)[0]:
            self.post(now, False, self.socket.recv(4096))
        while self.on_the_way and self.on_the_way[0][0] <= now:
            _, is_outgoing, packet = heapq.heappop(self.on_the_way)
            if is_outgoing:
                self.socket.send(packet)
            else:
                yield np.frombuffer(packet)


def robot(own, pipe, options):
    """It never waits for the controller, and holds the newest command that it has."""
    model, data = sac_mj.load_task(TASK).start(options.seed)
    data.ctrl, link, newest, lowest = data.qpos[7:], Link(own, options.seed), -1.0, np.inf
    pipe.send("ready")
    began = pipe.recv()
    for step in range(round(options.seconds / model.opt.timestep)):
        time.sleep(max(0, began + data.time / options.speed - time.monotonic()))
        if step % REPORTS_EVERY == 0:
            link.post(data.time, True, np.r_[data.time, data.qpos, data.qvel].tobytes())
        for packet in link.arrivals(data.time):
            if packet[0] > newest:
                newest, data.ctrl = packet[0], packet[1:]
        mujoco.mj_step(model, data)
        lowest = min(lowest, data.qpos[2])
    pipe.send((data.qpos[0], lowest))


def drive(task, own, pipe, options):
    controller, (_, start) = sac_mj.Controller(task, threads=1), task.start()
    controller.control(0, start.qpos, start.qvel)  # The first plan takes the longest.
    latest, is_over = (0.0, start.qpos, start.qvel), threading.Event()
    pipe.recv()
    pipe.send(began := time.monotonic())

    def arrival(measured):
        """When a command that is sent now will reach the robot, on its clock."""
        return min((time.monotonic() - began) * options.speed + np.mean(JITTER), measured + 1)

    def plan():
        while not is_over.wait(-(time.monotonic() - began) % (task.period / options.speed)):
            measured = latest
            controller.control(*measured, now=arrival(measured[0]))

    (planner := threading.Thread(target=plan, daemon=True)).start()
    while not pipe.poll():
        seen = latest[0]
        while select.select([own], [], [], 0.1 * (seen == latest[0]))[0]:
            packet = np.frombuffer(own.recv(4096))
            if packet[0] > latest[0]:
                latest = packet[0], *np.split(packet[1:], [task.model.nq])
        now = arrival(latest[0])
        own.send(np.r_[now, controller.feedback(*latest, now=now)].tobytes())
    is_over.set()
    planner.join()
    return pipe.recv()


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n\n")[0])
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--speed", type=float, default=1, help="below 1 for a slow machine")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    sys.setswitchinterval(2e-4)  # Python's own 5 ms would keep the inner loop waiting.
    ends = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(2)]
    for end in ends:
        end.bind(("127.0.0.1", 0))
    for end, other in (ends, ends[::-1]):
        end.connect(other.getsockname())
    context = multiprocessing.get_context("spawn")
    pipe, far_pipe = context.Pipe()
    context.Process(target=robot, args=(ends[1], far_pipe, options), daemon=True).start()
    far_pipe.close()
    distance, lowest = drive(sac_mj.load_task(TASK, KEYS), ends[0], pipe, options)
    outcome = "kept walking" if lowest > 0.22 and distance > 0.3 * options.seconds else "FAILED"
    print(f"{outcome}: at x = {distance:.2f} m, and its trunk was never below {lowest:.2f} m")
    return outcome == "FAILED"


if __name__ == "__main__":
    sys.exit(main())
