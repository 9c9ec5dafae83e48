package main

import (
	"strings"
	"testing"
)

func TestExportAnyRow(t *testing.T) {
	inScratch(t, map[string]string{"slide.kf": `system slide { state p, v in [-1, 1]; input u in [-4, 4]; p' = v; v' = u - v - 0.8*sign(v) }
		cost { Q = diag(10, 0); R = 1 } control { dt = 0.1 } simulate { starts = 0 }`})
	invoke(t, 0, "run slide.kf")
	chosen := read(t, "out/slide/controller/controller.go")
	if named, _ := invoke(t, 0, "export out/slide --controller kfc"); named != chosen || !strings.Contains(chosen, "relayUp") {
		t.Error("the chosen row does not give the chosen controller, which pushes against friction")
	}
	if taylor, _ := invoke(t, 0, "export out/slide --controller taylor"); !strings.Contains(taylor, "u = ue - K*z\n") {
		t.Errorf("Taylor LQR is not a plain gain:\n%s", taylor)
	}
	if _, stderr := invoke(t, 2, "export out/slide --controller optimum"); !strings.Contains(stderr, "choose one of gedmdc, kfc, refined, taylor") {
		t.Errorf("an unknown row gives %q", stderr)
	}
}
