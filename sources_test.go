package kflow

import (
	"os/exec"
	"path"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/sys/version"
)

func TestCacheKeysCoverEverySource(t *testing.T) {
	const list = `{{$p := .ImportPath}}{{range .GoFiles}}{{$p}}/{{.}} {{end}}{{range .SFiles}}{{$p}}/{{.}} {{end}}`
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", list, "./internal/pipeline").Output()
	if err != nil {
		t.Fatal(err)
	}
	covered := 0
	for _, file := range strings.Fields(string(out)) {
		own, ok := strings.CutPrefix(file, version.Module+"/")
		if !ok {
			continue
		}
		if _, err := sources.ReadFile(path.Clean(own)); err != nil {
			t.Errorf("a change of %s would not change the cache's keys", own)
		}
		covered++
	}
	if covered < 100 {
		t.Errorf("only %d files were listed", covered)
	}
}
