package kernelext

import (
	"context"
	"io"
	"os"
	"os/signal"

	"github.com/koopmanflow/kflow/kernelext/internal/cell"
	"github.com/koopmanflow/kflow/kernelext/internal/install"
	"github.com/koopmanflow/kflow/kernelext/internal/jupyter"
	"github.com/koopmanflow/kflow/kernelext/internal/relay"
)

// ErrCheckout is wrapped by the error of an Install that was given a folder
// that is not a clone of this module.
var ErrCheckout = install.ErrCheckout

// Install builds GoNB and goimports, registers the kernel "kflow" under
// $JUPYTER_DATA_DIR or in Jupyter's usual place, and returns its folder.
// checkout is the clone that Go cells import; if it is "", one is looked for.
func Install(ctx context.Context, checkout string, log io.Writer) (string, error) {
	return install.Kernel(ctx, checkout, log)
}

// Lab runs JupyterLab on loopback, with args, until it quits or ctx is done.
// If there is none on PATH, it installs one in the user's cache folder.
func Lab(ctx context.Context, args []string, log io.Writer) error { return jupyter.Lab(ctx, args, log) }

// Execute runs a notebook from the top on the installed kernel, and replaces
// its outputs. If a cell fails, the file stays as it was.
func Execute(ctx context.Context, path string, log io.Writer) error {
	return jupyter.Execute(ctx, path, log)
}

// Serve is the installed kernel, "kflow notebook kernel FILE". It handles
// signals itself, as an interrupt must not end it.
func Serve(connectionFile string, log io.Writer) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	c := install.Config(self)
	c.ConnectionFile, c.Log = connectionFile, log
	return relay.Serve(c)
}

// ServeCell is "kflow notebook cell", the process in which the kernel runs one
// %%kflow cell. The program should exit when it returns.
func ServeCell(ctx context.Context, stdin io.Reader, stdout io.Writer) error {
	// One interrupt arrives twice, from the kernel and from GoNB.
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	return cell.Serve(ctx, stdin, stdout)
}
