package install

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/koopmanflow/kflow/kernelext/internal/host"
)

// The programs that the kernel runs. With a checkout, go.mod gives their versions.
const (
	gonbPackage, gonbVersion           = "github.com/janpfeifer/gonb", "v0.11.3"
	goimportsPackage, goimportsVersion = "golang.org/x/tools/cmd/goimports", "v0.42.0"
)

// build puts GoNB and goimports in bin, and compiles what Go cells import.
func build(ctx context.Context, checkout, bin string, log io.Writer) error {
	fmt.Fprintln(log, "building GoNB and goimports")
	dir := checkout
	if checkout == "" {
		fmt.Fprintln(log, "warning: no clone of kflow was found, so Go cells cannot import it; name one with --source")
		var err error
		if dir, err = os.MkdirTemp("", "kflow-tools"); err != nil {
			return err
		}
		defer os.RemoveAll(dir)
		if err := runGo(ctx, dir, "mod", "init", "tools"); err != nil {
			return err
		}
		if err := runGo(ctx, dir, "get", gonbPackage+"@"+gonbVersion, goimportsPackage+"@"+goimportsVersion); err != nil {
			return err
		}
	}
	if err := runGo(ctx, dir, "build", "-buildvcs=false", "-o", bin+string(filepath.Separator), gonbPackage, goimportsPackage); err != nil {
		return err
	}
	if checkout == "" {
		return nil
	}
	fmt.Fprintln(log, "compiling the packages that Go cells import")
	if err := runGo(ctx, checkout, "build", module+"/kernelext", "gonum.org/v1/plot/plotutil"); err != nil {
		if ctx.Err() != nil {
			return err
		}
		fmt.Fprintln(log, "warning: Go cells will not be able to import kflow:", err)
	}
	return nil
}

func runGo(ctx context.Context, dir string, args ...string) error {
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOWORK=off")
	return host.Run(ctx, cmd)
}
