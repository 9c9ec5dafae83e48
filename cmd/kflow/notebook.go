package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"

	"github.com/koopmanflow/kflow/kernelext"
)

func notebook(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	if len(args) == 0 {
		return notebookLab(ctx, args, stdout, stderr)
	}
	switch args[0] {
	case "install":
		return notebookInstall(ctx, args[1:], stdout, stderr)
	case "run":
		return notebookRun(ctx, args[1:], stdout, stderr)
	case "kernel": // Jupyter starts this,
		files, err := parseArgs(flag.NewFlagSet("kernel", flag.ContinueOnError), "notebook kernel CONNECTION_FILE", 1, args[1:], stdout)
		if err != nil {
			return err
		}
		return kernelext.Serve(files[0], stderr)
	case "cell": // and the kernel this.
		return kernelext.ServeCell(ctx, os.Stdin, stdout)
	}
	return notebookLab(ctx, args, stdout, stderr)
}

// notebookFlags returns a set with the flag that every subcommand takes.
func notebookFlags() (flags *flag.FlagSet, source *string) {
	flags = flag.NewFlagSet("notebook", flag.ContinueOnError)
	return flags, flags.String("source", "", "let Go cells import the clone of kflow in `DIR` (default: the one this program was built from)")
}

func installKernel(ctx context.Context, source string, results, log io.Writer) error {
	dir, err := kernelext.Install(ctx, source, log)
	if errors.Is(err, kernelext.ErrCheckout) {
		return usageError{err}
	} else if err != nil {
		return err
	}
	fmt.Fprintln(results, "installed the kernel kflow in", dir)
	return nil
}

func notebookInstall(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	flags, source := notebookFlags()
	if _, err := parseArgs(flags, "notebook install [--source DIR]", 0, args, stdout); err != nil {
		return err
	}
	return installKernel(ctx, *source, stdout, stderr)
}

func notebookRun(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	flags, source := notebookFlags()
	paths, err := parseArgs(flags, "notebook run NOTEBOOK... [--source DIR]", -1, args, stdout)
	if err != nil {
		return err
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil {
			return usageError{err}
		} else if info.IsDir() || filepath.Ext(path) != ".ipynb" {
			return usageError{fmt.Errorf("%s is not a notebook; give .ipynb files", path)}
		}
	}
	if err := installKernel(ctx, *source, stderr, stderr); err != nil {
		return err
	}
	for _, path := range paths {
		if err := kernelext.Execute(ctx, path, stderr); err != nil {
			return err
		}
		fmt.Fprintln(stdout, "ran", path)
	}
	return nil
}

func notebookLab(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	const synopsis = "notebook [--dir DIR] [--port N] [--no-browser] [--source DIR]\n" +
		"       kflow notebook install          only register the kernel\n" +
		"       kflow notebook run NOTEBOOK...  run notebooks without a browser, and replace their outputs"
	flags, source := notebookFlags()
	dir := flags.String("dir", "", "show the files of `DIR` (default: the working folder)")
	port := flags.Uint("port", 0, "listen on port `N` (default: 8888, or the next that is free)")
	noBrowser := flags.Bool("no-browser", false, "only print the address")
	if _, err := parseArgs(flags, synopsis, 0, args, stdout); err != nil {
		return err
	}
	var labArgs []string
	if *port > 65535 {
		return usageError{fmt.Errorf("--port is %d, but must be at most 65535", *port)}
	} else if *port > 0 {
		labArgs = append(labArgs, "--port="+strconv.Itoa(int(*port)))
	}
	if *noBrowser {
		labArgs = append(labArgs, "--no-browser")
	}
	if *dir != "" {
		root, err := filepath.Abs(*dir)
		if info, statErr := os.Stat(root); err != nil || statErr != nil || !info.IsDir() {
			return usageError{fmt.Errorf("--dir: %s is not a folder", *dir)}
		}
		labArgs = append(labArgs, root)
	}
	if err := installKernel(ctx, *source, stderr, stderr); err != nil {
		return err
	}
	return kernelext.Lab(ctx, labArgs, stderr)
}
