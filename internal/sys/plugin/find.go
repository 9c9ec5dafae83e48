package plugin

import (
	"context"
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

// searchVariable replaces the usual folders, for GoMLX as for kflow.
const searchVariable = "PJRT_PLUGIN_LIBRARY_PATH"

// Find returns the files that are named as plugins of a kind, "cpu" or "cuda",
// in the folders that GoMLX uses. GoMLX's own search loads every plugin that it
// sees, and gives up on all of them if one is broken. This one loads none.
func Find(kind string) []string {
	named := regexp.MustCompile(`^(pjrt_c_api_` + kind + `(_v.+)?_plugin|pjrt[-_]plugin[-_]` + kind + `(_v.+)?)\.(so|dylib)$`)
	var found []string
	for _, dir := range folders() {
		entries, _ := os.ReadDir(dir)
		for _, entry := range entries {
			path := filepath.Join(dir, entry.Name())
			if named.MatchString(entry.Name()) && !slices.Contains(found, path) {
				found = append(found, path)
			}
		}
	}
	return found
}

func folders() []string {
	list, set := os.LookupEnv(searchVariable)
	if set {
		return filepath.SplitList(list)
	}
	var dirs []string
	home, err := os.UserHomeDir()
	if err == nil {
		for _, dir := range []string{
			".local/lib/go-xla", ".local/lib/go-xla/nvidia", ".local/lib/gomlx/pjrt",
			"Library/Application Support/go-xla", "Library/Application Support/GoMLX/PJRT",
		} {
			dirs = append(dirs, filepath.Join(home, dir))
		}
	}
	dirs = slices.Concat(dirs,
		[]string{"/usr/local/lib/go-xla", "/usr/local/lib/go-xla/nvidia", "/usr/local/lib/gomlx/pjrt"},
		filepath.SplitList(os.Getenv("DYLD_LIBRARY_PATH")), filepath.SplitList(os.Getenv("LD_LIBRARY_PATH")), loaderFolders())
	// A relative entry would load a library from the user's working folder.
	return slices.DeleteFunc(dirs, func(dir string) bool { return !filepath.IsAbs(dir) })
}

// loaderFolders returns the lines of the Linux loader's settings, among which
// are its folders.
func loaderFolders() []string {
	files, _ := filepath.Glob("/etc/ld.so.conf.d/*.conf")
	var lines []string
	for _, file := range append(files, "/etc/ld.so.conf") {
		text, _ := os.ReadFile(file)
		for line := range strings.Lines(string(text)) {
			lines = append(lines, strings.TrimSpace(line))
		}
	}
	return lines
}

// HasGPU reports whether the machine has an NVIDIA GPU.
func HasGPU() bool {
	// A broken driver can leave nvidia-smi hanging.
	const patience = 10 * time.Second
	devices, _ := filepath.Glob("/dev/nvidia*")
	if len(devices) > 0 {
		return true
	}
	// WSL has no such devices.
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	return exec.CommandContext(ctx, "nvidia-smi", "-L").Run() == nil
}

// CheckWhole refuses an ELF library that is cut short, as loading one kills the
// process. It leaves other faults to the loader.
func CheckWhole(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	magic := make([]byte, len(elf.ELFMAG))
	n, _ := f.ReadAt(magic, 0)
	if string(magic[:n]) != elf.ELFMAG {
		return nil
	}
	// The table of sections, which this reads, is at the end of the file.
	if _, err := elf.NewFile(f); err != nil {
		return fmt.Errorf("%s is cut short or damaged: %w", path, err)
	}
	return nil
}
