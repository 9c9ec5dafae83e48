//go:build unix

package main

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/koopmanflow/kflow/internal/sys/version"
)

// TestMain lets the shells call this program as kflow.
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == "kflow" {
		main()
	}
	m.Run()
}

func TestOffers(t *testing.T) {
	for line, want := range map[string]string{
		"ex":                     "export",
		"help ver":               "version",
		"run a.kf --no":          "--no-cache",
		"run --backend x":        "xla:cpu xla:cuda",
		"run --backend=g":        "--backend=go",
		"run --backend xla : c":  "cpu cuda",
		"export --lang =":        "go c",
		"run --json --c":         "--csv",
		"check --se":             "--seed --set",
		"notebook ":              "install run",
		"notebook install -":     "--source",
		"completion z":           "zsh",
		"run ":                   "",
		"export m -o ":           "",
		"run -- -":               "",
		"nothing -":              "",
		"notebook cell --source": "--source",
	} {
		var got []string
		for _, o := range complete(t.Context(), strings.Split(line, " ")) {
			got = append(got, o.word)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q is offered %q, want %q", line, got, want)
		}
	}
}

func TestEveryCommandGivesItsFlags(t *testing.T) {
	for _, c := range commands() {
		if flagsOf(t.Context(), []string{c.name}) == nil {
			t.Errorf("%s does not return the error of parseArgs", c.name)
		}
	}
}

// zshDriver types $LINE and a tab into an interactive shell, and prints what the line becomes.
const zshDriver = `zmodload zsh/zpty
zpty shell zsh -f -i
zpty -w shell 'autoload compinit; compinit -u -D; source <(kflow completion zsh); bindkey -e'
zpty -w shell "$LINE"$'\t\C-aprint -r -- END$((1+1)) '
zpty -r -m shell out $'*END2 *\n'
print -r -- ${out##*END2 }`

func TestCompletionInEachShell(t *testing.T) {
	self, err := os.Executable()
	must(t, err)
	inScratch(t, map[string]string{})
	home := t.TempDir()
	must(t, os.Symlink(self, filepath.Join(home, "kflow")))
	t.Setenv("PATH", home+":"+os.Getenv("PATH"))
	for _, name := range []string{"HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"} {
		t.Setenv(name, home)
	}
	for shell, driver := range map[string]string{
		"bash": `eval "$(kflow completion bash)"; COMP_WORDS=(${LINE/:/ : }); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _kflow
			echo "${COMPREPLY[@]:-$(compgen -f -- "${COMP_WORDS[COMP_CWORD]}")}"`,
		"zsh":  zshDriver,
		"fish": `kflow completion fish | source; complete -C "$LINE"`,
	} {
		t.Run(shell, func(t *testing.T) {
			if _, err := exec.LookPath(shell); err != nil {
				t.Skip(err)
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			for line, want := range map[string]string{"kflow exp": "export", "kflow run --backend xla:cu": "cuda", "kflow run ta": "tank.kf"} {
				cmd := exec.CommandContext(ctx, shell, "-c", driver)
				cmd.Env = append(cmd.Environ(), "LINE="+line)
				out, err := cmd.CombinedOutput()
				if err != nil || !strings.Contains(string(out), want) {
					t.Errorf("%q gives %q (%v), want %q", line, out, err, want)
				}
			}
		})
	}
}

func TestVersion(t *testing.T) {
	for _, line := range []string{"version", "--version"} {
		if stdout, _ := invoke(t, 0, line); !strings.HasPrefix(stdout, "kflow "+version.String()+" (") {
			t.Errorf("kflow %s prints %q", line, stdout)
		}
	}
}
