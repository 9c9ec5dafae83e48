package install

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/koopmanflow/kflow/kernelext/internal/host"
	"github.com/koopmanflow/kflow/kernelext/internal/relay"
)

// GoNB reports a failed program only by writing "exit status 1" to the cell's
// standard error, as any program may. So the kernel's GoNB is built with one
// line changed, which adds a field to that message.
const (
	noticeFile   = "internal/jpyexec/jpyexec.go"
	plainNotice  = `kernel.PublishWriteStream(exec.Msg, kernel.StreamStderr, errMsg)`
	markedNotice = `exec.Msg.Publish("stream", map[string]any{"name": kernel.StreamStderr, "text": errMsg, "` + relay.ExitField + `": true})`
)

// unbuilt is the folders of GoNB's module that hold most of its size, and none of its program.
var unbuilt = []string{"docs", "examples"}

// markExits makes the module in dir use a copy of GoNB that has the changed line.
func markExits(ctx context.Context, dir string) error {
	source, err := gonbSource(ctx, dir)
	if err != nil {
		return err
	}
	copied := filepath.Join(dir, "gonb")
	if err := os.CopyFS(copied, withoutUnbuilt{os.DirFS(source)}); err != nil {
		return fmt.Errorf("copying GoNB's source: %w", err)
	}
	path := filepath.Join(copied, noticeFile)
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if bytes.Count(text, []byte(plainNotice)) != 1 {
		return fmt.Errorf("%s is not GoNB %s, which this kflow needs; build kflow from the same clone", source, gonbVersion)
	}
	if err := os.WriteFile(path, bytes.Replace(text, []byte(plainNotice), []byte(markedNotice), 1), 0o644); err != nil {
		return err
	}
	return runGo(ctx, dir, "mod", "edit", "-replace="+gonbPackage+"=./gonb")
}

// gonbSource returns the folder of the GoNB that the module in dir requires.
func gonbSource(ctx context.Context, dir string) (string, error) {
	if err := runGo(ctx, dir, "mod", "download", gonbPackage); err != nil {
		return "", err
	}
	var out bytes.Buffer
	cmd := goCommand(ctx, dir, "list", "-m", "-f={{.Dir}}", gonbPackage)
	cmd.Stdout = &out
	if err := cmd.Run(); err != nil {
		return "", fmt.Errorf("finding GoNB's source: %w", err)
	}
	return string(bytes.TrimSpace(out.Bytes())), nil
}

type withoutUnbuilt struct{ fs.FS }

func (w withoutUnbuilt) ReadDir(name string) ([]fs.DirEntry, error) {
	entries, err := fs.ReadDir(w.FS, name)
	return slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return name == "." && slices.Contains(unbuilt, e.Name()) }), err
}

func goCommand(ctx context.Context, dir string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "GOWORK=off")
	return cmd
}

func runGo(ctx context.Context, dir string, args ...string) error {
	return host.Run(ctx, goCommand(ctx, dir, args...))
}
