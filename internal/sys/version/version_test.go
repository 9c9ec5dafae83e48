package version

import (
	"runtime/debug"
	"testing"
)

func TestFromBuild(t *testing.T) {
	const pseudo = "v0.0.0-20260102030405-61ca59b00000+dirty"
	importing := func(kflow debug.Module) debug.BuildInfo {
		kflow.Path = Module
		return debug.BuildInfo{Main: debug.Module{Path: "example.com/rig", Version: "v9.0.0"}, Deps: []*debug.Module{&kflow}}
	}
	for name, test := range map[string]struct {
		info debug.BuildInfo
		want string
	}{
		"built in a clone":     {debug.BuildInfo{Main: debug.Module{Path: Module, Version: pseudo}}, pseudo},
		"go run":               {debug.BuildInfo{Main: debug.Module{Path: Module, Version: "(devel)"}}, "devel"},
		"imported":             {importing(debug.Module{Version: "v1.2.0"}), "v1.2.0"},
		"replaced by a folder": {importing(debug.Module{Version: "v1.2.0", Replace: &debug.Module{Path: "../kflow"}}), "devel"},
		"nothing recorded":     {debug.BuildInfo{}, "devel"},
	} {
		if got := fromBuild(&test.info); got != test.want {
			t.Errorf("%s: the version is %q, want %q", name, got, test.want)
		}
	}
}
