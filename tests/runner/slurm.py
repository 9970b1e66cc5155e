"""A real SLURM for tests. Each host is a network namespace of its own, with no way out of the cluster."""

import contextlib
import os
import pty
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.kit.runs import MPIEXEC
from tests.kit.support import finished, skip_unless_in_ci, wait_until

_TOOLS = ("slurmctld", "slurmd", "sbatch", "munged", "ip", "unshare", "nsenter", "mount")
LINK = "wire"  # the name of each host's end of the link


class Host:
    """The namespaces of a sleeping process: its own network, host name and mounts."""

    def __init__(self, name, address, holder):
        self.name, self.address, self.holder = name, address, holder
        self.enter = ["nsenter", f"--target={holder}", "--net", "--uts", "--mount"]

    def run(self, script):
        done = finished([*self.enter, "sh", "-ec", script])
        assert done.returncode == 0, done.stderr
        return done.stdout


class Cluster:
    """Call it to run a command on the first host, which also has the controller."""

    def __init__(self, folder, hosts):
        self.hosts = hosts
        self.environment = os.environ | {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "HPCMC": str(Path(sys.executable).with_name("hpcmc")),
        }
        if len(hosts) > 1:  # or the libraries find that the hosts share a kernel, and bypass the link
            self.environment |= {"MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp"}
        if "Open MPI" in finished([MPIEXEC, "--version"]).stdout:
            self.environment["HPCMC_LAUNCHER"] = MPIEXEC

    def __call__(self, *command, cwd="/", **environment):
        return finished(self._entering(command, cwd), env=self.environment | environment).stdout.strip()

    def _entering(self, command, cwd):
        return [*self.hosts[0].enter, "env", f"--chdir={cwd}", *command]

    def submit(self, folder, *arguments, **environment):
        return self("sbatch", "--parsable", "--output=log-%j", *arguments, cwd=folder, **environment)

    def wait(self, job, seconds=180):
        wait_until(lambda: not self("squeue", "--noheader", "--jobs", job), seconds)
        return self("scontrol", "show", "job", job)

    def type_into(self, command, line, cwd):
        """Run a command on a terminal, type one line, and wait for its end."""
        keyboard, terminal = pty.openpty()
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
        process = subprocess.Popen(self._entering(command, cwd), env=self.environment, **streams)
        try:
            os.write(keyboard, f"{line}\n".encode())
            process.wait(60)
        finally:
            process.kill()
            os.close(keyboard)
            os.close(terminal)


def _configuration(folder, hosts):
    settings = [
        "ClusterName=hpcmc",
        f"SlurmctldHost={hosts[0].name}({hosts[0].address})",
        "SlurmUser=root",
        "CommunicationParameters=NoCtldInAddrAny,NoInAddrAny",
        f"AuthInfo=socket={folder}/munge,cred_expire=5",  # or a requeued job waits two minutes
        f"StateSaveLocation={folder}",
        f"SlurmdSpoolDir={folder}/%n",
        f"SlurmctldPidFile={folder}/controller.pid",
        f"SlurmdPidFile={folder}/%n.pid",
        "ProctrackType=proctrack/linuxproc",
        "SelectType=select/cons_tres",
        "SelectTypeParameters=CR_CPU",
        "SlurmdParameters=config_overrides",
        "SchedulerParameters=sched_interval=1,batch_sched_delay=0",
        "MailProg=/bin/true",
        "ReturnToService=2",
        *(f"NodeName={host.name} NodeAddr={host.address} CPUs=8" for host in hosts),
        "PartitionName=all Nodes=ALL Default=YES State=UP",
    ]
    return "".join(f"{line}\n" for line in settings)


def _make_hosts(count, folder, daemon):
    """One host has only loopback. Two are joined by a veth pair, which is made inside them."""
    hosts = []
    for number in range(1, count + 1):
        holder = daemon(
            *("unshare", "--net", "--uts", "--mount", "sh", "-c", "echo ready && exec sleep 3600"),
            stdout=subprocess.PIPE,
        )
        assert holder.stdout.readline() == b"ready\n"
        hosts.append(Host(f"node{number}", f"192.0.2.{number}" if count > 1 else "127.0.0.1", holder.pid))
    (folder / "hosts").write_text(
        "".join(f"{host.address} {host.name}\n" for host in hosts) + "127.0.0.1 localhost\n"
    )
    for host in hosts:
        host.run(f"hostname {host.name}; mount --bind {folder}/hosts /etc/hosts")
        # A second address makes the resolver believe that the machine has IPv4.
        host.run("ip link set lo up; ip addr add 127.0.0.2/8 dev lo")
    if count > 1:
        first, second = hosts
        first.run(f"ip link add {LINK} type veth peer name {LINK} netns {second.holder}")
        for host in hosts:
            host.run(f"ip addr add {host.address}/24 dev {LINK}; ip link set {LINK} up")
            # MPI looks for its network in /sys, and must find no memory in common with the other host.
            host.run(f"mount --rbind /sys/fs/cgroup {folder}/cgroup; mount -t sysfs sysfs /sys")
            host.run(f"mount --rbind {folder}/cgroup /sys/fs/cgroup; mount -t tmpfs tmpfs /dev/shm")
    return hosts


@contextlib.contextmanager
def running_cluster(hosts):
    if not all(map(shutil.which, _TOOLS)) or os.geteuid() or finished(["unshare", "-num", "true"]).returncode:
        skip_unless_in_ci("the SLURM tests need root, and the packages that .ci/run installs")
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "cgroup").mkdir()

        def daemon(*command, stdout=subprocess.DEVNULL, **options):
            words = list(map(str, command))
            process = subprocess.Popen(words, stdout=stdout, stderr=subprocess.DEVNULL, **options)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return process

        cluster = Cluster(folder, _make_hosts(hosts, folder, daemon))
        (folder / "slurm.conf").write_text(_configuration(folder, cluster.hosts))
        (folder / "key").write_bytes(os.urandom(64))
        files = [f"--{option}={folder / option}" for option in ("pid-file", "seed-file")]
        daemon("munged", "-F", "--force", f"--key-file={folder}/key", f"--socket={folder}/munge", *files)
        wait_until((folder / "munge").exists)
        daemon(*cluster.hosts[0].enter, "slurmctld", "-D", "-c", env=cluster.environment)
        for host in cluster.hosts:
            (folder / host.name).mkdir()
            daemon(*host.enter, "slurmd", "-D", "-N", host.name, env=cluster.environment)
        wait_until(
            lambda: cluster("sinfo", "--Node", "--noheader", "--format=%t").split() == ["idle"] * hosts
        )
        try:
            yield cluster
        finally:
            cluster("scancel", "--partition=all")
            wait_until(lambda: not cluster("squeue", "--noheader"))
