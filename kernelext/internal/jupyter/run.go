package jupyter

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/internal/sys/python"
	"github.com/koopmanflow/kflow/kernelext/internal/group"
	"github.com/koopmanflow/kflow/kernelext/internal/install"
)

// stopGrace is how long Jupyter has to shut its kernels down.
const stopGrace = 15 * time.Second

// tour is opened first when JupyterLab starts in a clone.
const tour = "notebooks/1-tour.ipynb"

// Lab runs JupyterLab on loopback until it quits or ctx is done. args follow
// the options that kflow gives. Authentication is left as Jupyter has it.
func Lab(ctx context.Context, args []string, log io.Writer) error {
	program, err := Find(ctx, "jupyter-lab", log)
	if err != nil {
		return err
	}
	own := []string{"--ServerApp.ip=127.0.0.1", "--MappingKernelManager.default_kernel_name=" + install.KernelName}
	if os.Geteuid() == 0 {
		own = append(own, "--allow-root")
	}
	if _, err := os.Stat(tour); err == nil && !namesPath(args) {
		own = append(own, "--LabApp.default_url=/lab/tree/"+tour)
	}
	cmd := exec.Command(program, append(own, args...)...)
	cmd.Stdout, cmd.Stderr = log, log
	if err := supervise(ctx, cmd); err != nil && ctx.Err() == nil {
		return fmt.Errorf("JupyterLab: %w", err)
	}
	return nil
}

func namesPath(args []string) bool {
	return len(args) > 0 && args[len(args)-1] != "" && args[len(args)-1][0] != '-'
}

// Execute runs a notebook from the top on a new kernel, and replaces its
// outputs. If a cell fails, the file stays as it was.
func Execute(ctx context.Context, path string, log io.Writer) error {
	program, err := Find(ctx, "jupyter-nbconvert", log)
	if err != nil {
		return err
	}
	if path, err = filepath.Abs(path); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp("", "kflow-notebook")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	cmd := exec.Command(program, "--to=notebook", "--execute", "--log-level=WARN", "--output-dir="+scratch, "--output=done.ipynb",
		"--ExecutePreprocessor.kernel_name="+install.KernelName, "--ExecutePreprocessor.record_timing=False",
		"--ExecutePreprocessor.coalesce_streams=True", path)
	// The kernel still starts in the notebook's folder.
	cleanUp, err := python.StartElsewhere(cmd)
	if err != nil {
		return err
	}
	defer cleanUp()
	var output strings.Builder
	cmd.Stdout, cmd.Stderr = &output, &output
	if err := supervise(ctx, cmd); err != nil {
		// Python's own traceback says nothing about the cell.
		_, reason, found := strings.Cut(output.String(), "CellExecutionError: ")
		if !found {
			reason = output.String()
		}
		return fmt.Errorf("%s was not run to its end, and is unchanged (%w)\n%s", filepath.Base(path), err, strings.TrimSpace(reason))
	}
	done, err := os.ReadFile(filepath.Join(scratch, "done.ipynb"))
	if err != nil {
		return err
	}
	return atomicfile.Write(path, done)
}

// supervise runs cmd, and stops it when ctx is done.
func supervise(ctx context.Context, cmd *exec.Cmd) error {
	cmd.WaitDelay = time.Second
	g, err := group.Start(cmd)
	if err != nil {
		return err
	}
	select {
	case <-g.Done():
	case <-ctx.Done():
	}
	if err := g.Stop(stopGrace); ctx.Err() == nil {
		return err
	}
	return ctx.Err()
}
