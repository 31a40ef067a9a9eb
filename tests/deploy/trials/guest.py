"""A virtual machine with no network card. SSH runs over a serial port, and carries all else."""

import subprocess
import time
from contextlib import contextmanager

from tests.deploy.shipped import run
from tests.support.broker import free_port
from tests.support.commands import running
from tests.support.daemon import eventually

PATIENCE = 300  # seconds: the processor is emulated, so that any host will do

_KERNEL_FLAGS = "root=/dev/vda rw console=ttyS0 quiet mitigations=off"
_SSH_UNIT = """
[Service]
ExecStart=sh -c 'dropbear -R -s -p 127.0.0.1:22 && socat /dev/virtio-ports/ssh TCP:127.0.0.1:22'
Restart=always
RestartSec=3
"""


class Guest:
    def __init__(self, folder):
        self.ssh = "ssh", "-F", "none", "-S", folder / "control", "-o", "BatchMode=yes"

    def run(self, command, text=""):
        """What it prints. The test fails if it does."""
        return run(*self.ssh, "-o", "ProxyCommand=false", "root@127.0.0.1", command, text=text)

    def write(self, path, text):
        self.run(f"install -D -m 644 /dev/stdin {path}", text)

    def show(self, unit, name):
        return self.run(f"systemctl show --value --property={name} {unit}").strip()

    def log(self, unit):
        return self.run(f"journalctl --output=cat --unit={unit}")


@contextmanager
def booted(root, folder, ports):
    """Boots the files in `root`. `ports` maps ports of the guest's loopback to this machine's."""
    run("ssh-keygen", "-t", "ed25519", "-N", "", "-f", folder / "key")
    run("install", "-D", folder / "key.pub", root / "root/.ssh/authorized_keys")
    (root / "etc/dropbear").mkdir(exist_ok=True)
    (root / "etc/systemd/system/serial-ssh.service").write_text(_SSH_UNIT)
    run("chroot", root, "systemctl", "add-wants", "multi-user.target", "serial-ssh")
    run("mke2fs", "-t", "ext4", "-d", root, folder / "disk", "3G")

    guest, port = Guest(folder), free_port()
    qemu = [
        *("qemu-system-x86_64", "-nodefaults", "-display", "none", "-nic", "none"),
        *("-cpu", "Nehalem", "-m", "2G", "-serial", f"file:{folder}/console.log"),
        *("-kernel", root / "vmlinuz", "-initrd", root / "initrd.img"),
        *("-append", f"{_KERNEL_FLAGS} systemd.default_timeout_start_sec={PATIENCE}"),
        *("-drive", f"file={folder}/disk,format=raw,if=virtio,cache=unsafe"),
        *("-chardev", f"socket,id=ssh,host=127.0.0.1,port={port},server=on,nodelay=on"),
        *("-device", "virtio-serial", "-device", "virtserialport,chardev=ssh,name=ssh"),
    ]
    connection = [
        *(*guest.ssh, "-M", "-N", "-i", folder / "key", "-p", str(port)),
        *("-o", "ConnectionAttempts=30", "-o", "StrictHostKeyChecking=accept-new"),
        *("-o", f"UserKnownHostsFile={folder}/known_hosts"),
        *(f"-R127.0.0.1:{inside}:127.0.0.1:{outside}" for inside, outside in ports.items()),
        "root@127.0.0.1",
    ]
    with (
        running(qemu, folder / "qemu.log", subprocess.STDOUT),
        running(connection, folder / "ssh.log", subprocess.STDOUT),
    ):
        eventually((folder / "control").exists, PATIENCE)
        guest.run(f"date --set=@{time.time()}")
        yield guest
