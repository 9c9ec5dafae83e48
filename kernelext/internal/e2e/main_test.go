package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/koopmanflow/kflow/kernelext/internal/jupyter"
)

// root is the checkout.
const root = "../../.."

// scratch holds the command, the kernel and the cache. It is "" unless the slow
// tests are on. Its name has what a command line would trip over.
var scratch string

func TestMain(m *testing.M) {
	if os.Getenv("KFLOW_E2E") == "1" {
		var err error
		if scratch, err = os.MkdirTemp("", `kflow e2e "é"`); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		defer os.RemoveAll(scratch)
	}
	m.Run()
}

// command returns a program that runs outside the checkout, and sees no kernel,
// settings or results of the user's.
func command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = scratch, os.Environ()
	for name, dir := range map[string]string{
		"JUPYTER_DATA_DIR": "data", "JUPYTER_CONFIG_DIR": "config", "JUPYTER_RUNTIME_DIR": "runtime", "KFLOW_CACHE": "cache",
	} {
		cmd.Env = append(cmd.Env, name+"="+filepath.Join(scratch, dir))
	}
	return cmd
}

func output(cmd *exec.Cmd) error {
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return nil
}

// install deletes the program that installed the kernel, as go run does.
var install = sync.OnceValue(func() error {
	program := filepath.Join(scratch, "built", "kflow")
	if err := output(exec.Command("go", "build", "-o", program, root+"/cmd/kflow")); err != nil {
		return err
	}
	if err := output(command(program, "notebook", "install")); err != nil {
		return err
	}
	return os.Remove(program)
})

// kflow returns the path of the command in a newly installed kernel.
func kflow(t *testing.T) string {
	t.Helper()
	if scratch == "" {
		t.Skip("this installs JupyterLab and trains models; set KFLOW_E2E=1 to run it")
	}
	if err := install(); err != nil {
		t.Fatal(err)
	}
	return filepath.Join(scratch, "data", "kernels", "kflow", "bin", "kflow")
}

// python returns a command that runs a script of testdata in a private environment.
func python(t *testing.T, environment, requirement, script string, args ...string) *exec.Cmd {
	t.Helper()
	bin, err := jupyter.Environment(t.Context(), environment, t.Output(), requirement)
	if err != nil {
		t.Fatal(err)
	}
	return command(filepath.Join(bin, "python"), append([]string{absolute(t, "testdata", script)}, args...)...)
}

func absolute(t *testing.T, parts ...string) string {
	t.Helper()
	path, err := filepath.Abs(filepath.Join(parts...))
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// copyNotebooks returns a new folder with the notebooks and the files that they read.
func copyNotebooks(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	for _, name := range []string{"notebooks", "examples"} {
		if err := os.CopyFS(filepath.Join(dir, name), os.DirFS(filepath.Join(root, name))); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestProtocol(t *testing.T) {
	kflow(t)
	cmd := python(t, "jupyterlab", jupyter.Requirement, "protocol.py", "-v")
	cmd.Env = append(cmd.Env, "KFLOW_EXAMPLES="+absolute(t, root, "examples"))
	cmd.Stdout, cmd.Stderr = t.Output(), t.Output()
	if err := cmd.Run(); err != nil {
		t.Fatal(err)
	}
}
