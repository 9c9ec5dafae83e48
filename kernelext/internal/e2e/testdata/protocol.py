"""Drives the installed kernel with Jupyter's own client."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import unittest
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jupyter_client.manager import start_new_kernel

Message = dict[str, Any]
TIMEOUT = 180
SIGNAL_DELAY = 2
SYSTEM = "system tank {\n  state level in [-1, 1]\n  input flow in [-1, 1]\n  level' = -level - level^3 + flow\n}\n"
QUICK = (
    "%%kflow\n"
    + SYSTEM
    + "model { lifting = monomials; degree = 3 }\ncost { Q = 1; R = 1 }\nsimulate { starts = 0 }"
)
ENDLESS = (
    "%%kflow\nsystem slow {\n state a, b in [-1, 1]\n input u in [-1, 1]\n a' = b\n b' = -a - b*abs(b) - b + u\n}\n"
    "model { steps = 1000000 }"
)
IMPORTS = 'import ("fmt"; "github.com/koopmanflow/kflow"; "github.com/koopmanflow/kflow/kernelext")\n'
PRINT_R = (
    IMPORTS
    + '%%\nfmt.Println("R is", kernelext.Must(kflow.Load("tank")).Controller.Objective.R.At(0, 0))'
)
STUBBORN = "%%bash\ntrap '' INT TERM\nsleep 600 &\necho started\nwait"


@dataclass
class Outcome:
    """A cell's reply and outputs."""

    reply: Message = field(default_factory=dict)
    outputs: list[Message] = field(default_factory=list)

    @property
    def text(self) -> str:
        contents = [m["content"] for m in self.outputs]
        return "\n".join(
            c.get("text") or c.get("evalue") or c.get("data", {}).get("text/plain", "")
            for c in contents
        )

    def shows(self, mime: str) -> bool:
        return any(mime in m["content"].get("data", {}) for m in self.outputs)


def processes() -> dict[int, int]:
    """Returns the parent of every live process."""
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid=,stat="], text=True)
    rows = [line.split() for line in listing.splitlines()]
    return {
        int(pid): int(parent)
        for pid, parent, state in rows
        if not state.startswith("Z")
    }


def family(pid: int) -> set[int]:
    parents, found = processes(), {pid}
    while (
        more := {child for child, parent in parents.items() if parent in found} - found
    ):
        found |= more
    return found


class KernelTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="notebook "))
        self.addCleanup(shutil.rmtree, self.folder)
        self.start()

    def start(self, kernel: str = "kflow") -> None:
        self.scratch = Path(tempfile.mkdtemp())
        self.addCleanup(shutil.rmtree, self.scratch)
        env = os.environ | {"TMPDIR": str(self.scratch)}
        self.manager, self.client = start_new_kernel(
            kernel_name=kernel, cwd=self.folder, env=env, startup_timeout=TIMEOUT
        )
        self.addCleanup(self.manager.shutdown_kernel)
        self.addCleanup(self.client.stop_channels)

    def pid(self) -> int:
        return int(getattr(self.manager.provisioner, "pid"))  # noqa: B009

    def reply_to(self, request: str) -> Message:
        while (message := self.client.get_shell_msg(timeout=TIMEOUT))["parent_header"][
            "msg_id"
        ] != request:
            pass
        return dict(message["content"])

    def watch(
        self, request: str, until: Callable[[Outcome], bool] = lambda _: False
    ) -> Outcome:
        """Collects outputs until the cell is over, or the condition holds."""
        outcome = Outcome()
        while not until(outcome):
            message = self.client.get_iopub_msg(timeout=TIMEOUT)
            if message["parent_header"].get("msg_id") != request:
                continue
            if message["content"].get("execution_state") == "idle":
                outcome.reply = self.reply_to(request)
                break
            outcome.outputs.append(message)
        return outcome

    def run_cell(self, code: str, status: str = "ok") -> Outcome:
        outcome = self.watch(self.client.execute(code))
        self.assertEqual(outcome.reply["status"], status, outcome.text)
        return outcome

    def begin(self, code: str, sign: str) -> str:
        """Starts a cell, and returns once it has shown the sign."""
        request: str = self.client.execute(code)
        outcome = self.watch(request, lambda so_far: sign in so_far.text)
        self.assertFalse(outcome.reply, outcome.text)
        return request

    def interrupt_idle_kernel(self) -> None:
        """Nothing acknowledges the signal, and a cell sent at once can overtake it."""
        self.manager.interrupt_kernel()
        time.sleep(SIGNAL_DELAY)
        self.reply_to(self.client.kernel_info())

    def assert_gone(self, pids: set[int]) -> None:
        self.assertGreaterEqual(len(pids), 3)
        deadline = time.monotonic() + 10
        while (left := pids & processes().keys()) and time.monotonic() < deadline:
            time.sleep(0.1)
        self.assertEqual(left, set())

    def test_a_file_then_a_new_cost(self) -> None:
        code = (
            "%%kflow\n"
            + Path(os.environ["KFLOW_EXAMPLES"], "underwater.kf").read_text()
        )
        first = self.run_cell(code)
        self.assertIn("refined (exported)", first.text)
        self.assertTrue(
            first.shows("image/png")
            and first.shows("text/html")
            and first.shows("text/latex")
        )
        self.assertEqual(
            [
                m["content"]["code"]
                for m in first.outputs
                if m["msg_type"] == "execute_input"
            ],
            [code],
        )
        self.assertEqual(len({m["msg_id"] for m in first.outputs}), len(first.outputs))
        second = self.run_cell("%%kflow\ncost { Q = 10; R = 0.5 }")
        self.assertEqual(second.reply["execution_count"], 2)
        self.assertIn("No training", second.text)
        self.assertIn("refined (exported)", second.text)
        self.assertNotIn("train: step", second.text)

    def test_a_failed_cell_leaves_no_block_and_no_result(self) -> None:
        self.run_cell(QUICK)
        self.assertIn("R is 1\n", self.run_cell(PRINT_R).text)
        failed = self.run_cell("%%kflow\n# é\ncost { Q = 1; R = flw }", "error")
        self.assertRegex(failed.reply["evalue"], r"^In\[3\]:3:19: undefined: flw")
        self.assertEqual(
            self.run_cell(PRINT_R, "error").reply["evalue"], "exit status 1"
        )
        self.run_cell("%%kflow\ncontrol { refine = false }")
        self.assertIn("R is 1\n", self.run_cell(PRINT_R).text)

    def test_only_a_real_exit_fails_a_cell(self) -> None:
        for code in [
            'import ("fmt"; "os")\n%%\nfmt.Fprintln(os.Stderr, "exit status 1")',
            "!echo exit status 1 >&2",
        ]:
            self.assertIn("exit status 1", self.run_cell(code).text)
        failed = self.run_cell("!exit 3\n!echo more", "error")
        self.assertEqual(failed.reply["evalue"], "exit status 3")

    def test_sparse_requests_are_answered(self) -> None:
        self.assertEqual(self.reply_to(self.client.comm_info())["comms"], {})
        for kind in ["inspect_request", "complete_request"]:
            for content in [{"code": "%%\nfmt.Pr", "cursor_pos": 99}, {}]:
                request = self.client.session.msg(kind, content)
                self.client.shell_channel.send(request)
                self.assertEqual(self.reply_to(request["msg_id"])["status"], "ok")
        self.run_cell("!true")

    def test_a_failure_drops_the_queue(self) -> None:
        requests = [
            self.client.execute(code)
            for code in ['%%\npanic("no")', "!touch ran", QUICK]
        ]
        self.assertEqual(
            [self.reply_to(r)["status"] for r in requests],
            ["error", "aborted", "aborted"],
        )
        self.assertFalse((self.folder / "ran").exists())

    def test_interrupt_stops_training_and_keeps_the_kernel(self) -> None:
        self.run_cell(QUICK)
        request = self.begin(ENDLESS, "plot: Training loss")
        self.manager.interrupt_kernel()
        reply = self.watch(request).reply
        self.assertEqual(
            (reply["status"], reply["ename"]), ("error", "KeyboardInterrupt")
        )
        self.interrupt_idle_kernel()
        request = self.begin("!echo asleep; exec sleep 600", "asleep")
        self.manager.interrupt_kernel()
        self.assertEqual(self.watch(request).reply["ename"], "KeyboardInterrupt")
        self.run_cell("%%kflow\ncost { Q = 1; R = 2 }")
        self.assertIn("R is 2\n", self.run_cell(PRINT_R).text)

    def test_restart_leaves_no_process_and_forgets(self) -> None:
        self.run_cell(QUICK)
        self.begin(ENDLESS, "train: step")
        pids = family(self.pid())
        self.manager.restart_kernel()
        self.assert_gone(pids)
        self.client.wait_for_ready(timeout=TIMEOUT)
        self.assertIn(
            "system", self.run_cell("%%kflow\ncost { Q = 1; R = 2 }", "error").text
        )

    def test_shutdown_leaves_no_process_and_no_file(self) -> None:
        self.begin(STUBBORN, "started")
        pids, process = family(self.pid()), getattr(self.manager.provisioner, "process")  # noqa: B009
        reply = self.client.shutdown(reply=True, timeout=20)
        self.assertEqual(reply["content"]["status"], "ok")
        self.assertEqual(process.wait(timeout=10), 0)
        self.assert_gone(pids)
        self.assertEqual(list(self.scratch.iterdir()), [])

    def test_a_killed_kernel_leaves_no_process(self) -> None:
        self.begin(STUBBORN, "started")
        pids = family(self.pid())
        os.kill(self.pid(), signal.SIGKILL)
        self.assert_gone(pids)
        self.assertEqual(list(self.scratch.iterdir()), [])

    def test_the_kernel_ends_with_jupyter(self) -> None:
        script = (
            "import os, sys; from jupyter_client.manager import start_new_kernel\n"
            "start_new_kernel(kernel_name='kflow'); print(flush=True); sys.stdin.read(); os._exit(0)"
        )
        env = os.environ | {"TMPDIR": str(self.scratch)}
        with subprocess.Popen(
            [sys.executable, "-c", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=env,
        ) as jupyter:
            assert jupyter.stdout
            jupyter.stdout.readline()
            pids = family(jupyter.pid)
        self.assert_gone(pids)

    def test_completion_and_inspection(self) -> None:
        self.run_cell("%%kflow\n" + SYSTEM)
        code = "%%kflow\n# 𝜃 é\nreference { track lev"
        reply = self.reply_to(self.client.complete(code))
        self.assertEqual(
            (reply["matches"], code[reply["cursor_start"] : reply["cursor_end"]]),
            (["level"], "lev"),
        )
        reply = self.reply_to(self.client.inspect(code + "el", len(code)))
        self.assertIn("level", reply["data"]["text/plain"])
        for ask in (self.client.complete, self.client.inspect):
            self.assertEqual(self.reply_to(ask("%%\nfmt.Pr"))["status"], "ok")
        self.assertTrue(self.client.is_alive() and self.client.hb_channel.is_beating())

    def test_input_reaches_a_go_cell(self) -> None:
        request = self.client.execute(
            '%with_inputs\n!read word; echo "got $word"', allow_stdin=True
        )
        self.client.get_stdin_msg(timeout=TIMEOUT)
        self.client.input("this")
        self.assertIn("got this", self.watch(request).text)

    def test_logs_are_beside_the_notebook(self) -> None:
        level, rows = 0.0, ["time,level,flow"]
        for k in range(1000):
            flow = (k // 7 * 37 % 11 - 5) / 5
            rows.append(f"{k / 10},{level},{flow}")
            level += 0.1 * (flow - level)
        (self.folder / "tank.csv").write_text("\n".join(rows))
        self.run_cell("%cd /")
        outcome = self.run_cell(
            '%%kflow\nsystem tank { state level; input flow }\ndata { file = "tank.csv" }'
        )
        self.assertIn("0.1 s apart", outcome.text)

    def test_run_and_the_helpers_work_on_stock_gonb(self) -> None:
        kernels = Path(os.environ["JUPYTER_DATA_DIR"], "kernels")
        tools = kernels / "kflow/bin"
        checkout = json.loads((tools / "settings.json").read_text())["checkout"]
        argv = [
            str(tools / "gonb"),
            f"-go_work={checkout}",
            "-kernel={connection_file}",
            "-logtostderr=false",
        ]
        spec = {
            "argv": argv,
            "display_name": "stock",
            "language": "go",
            "env": {"PATH": f"{tools}:${{PATH}}"},
        }
        (kernels / "stock").mkdir(exist_ok=True)
        (kernels / "stock/kernel.json").write_text(json.dumps(spec))
        self.start("stock")
        self.run_cell("%noautoget")
        text = json.dumps(QUICK.removeprefix("%%kflow\n"))
        outcome = self.run_cell(
            IMPORTS
            + f"%%\nkernelext.Must(kernelext.Run(context.Background(), {text}, kflow.Options{{}}))"
        )
        self.assertIn("refined (exported)", outcome.text)
        self.assertTrue(outcome.shows("image/png"))
        self.assertIn("R is 1\n", self.run_cell(PRINT_R).text)

    def test_the_magic_needs_no_checkout(self) -> None:
        settings = Path(
            os.environ["JUPYTER_DATA_DIR"], "kernels/kflow/bin/settings.json"
        )
        kept = settings.read_text()
        self.addCleanup(settings.write_text, kept)
        settings.write_text(
            json.dumps(json.loads(kept) | {"checkout": str(self.folder / "gone")})
        )
        self.start()
        self.assertIn("refined (exported)", self.run_cell(QUICK).text)


if __name__ == "__main__":
    unittest.main()
