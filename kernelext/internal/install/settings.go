package install

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/kernelext/internal/relay"
)

const settingsFile = "settings.json"

// preamble keeps Go cells off the network, and makes their linking quicker.
const preamble = "%noautoget\n%goflags \"-ldflags=-s -w\""

// settings is what installing found out about the machine.
type settings struct {
	// Checkout is "" if there is none.
	Checkout string `json:"checkout"`
	// GoDir holds the go command, which a desktop's Jupyter may not have on its PATH.
	GoDir string `json:"go_dir"`
}

// readSettings gives none if they cannot be read: %%kflow cells need none.
func readSettings(bin string) (s settings) {
	if data, err := os.ReadFile(filepath.Join(bin, settingsFile)); err == nil {
		_ = json.Unmarshal(data, &s)
	}
	return s
}

// Config returns how to run the kernel whose program was installed at self.
func Config(self string) relay.Config {
	bin := filepath.Dir(self)
	s := readSettings(bin)
	c := relay.Config{GoNB: []string{filepath.Join(bin, "gonb")}, Preamble: preamble, Runner: self}
	// GoNB would not start with a checkout that has gone.
	if isCheckout(s.Checkout) {
		c.GoNB = append(c.GoNB, "-go_work="+s.Checkout)
	}
	path := slices.DeleteFunc([]string{bin, s.GoDir, os.Getenv("PATH")}, func(dir string) bool { return dir == "" })
	c.Env = append(goEnv(), "PATH="+strings.Join(path, string(os.PathListSeparator)))
	return c
}

// goEnv is the environment without the user's choice of workspace: GoNB has its own.
func goEnv() []string {
	return slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "GOWORK=") })
}
