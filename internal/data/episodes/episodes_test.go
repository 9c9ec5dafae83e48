package episodes

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/dsl"
)

// load reads y and u, with the given statements, from files named by their keys.
func load(t *testing.T, system, data string, files map[string]string) (*Set, error) {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	source := "system p { state y; input u; " + system + " }\ndata { " + data + " }\ncost { Q = 1; R = 1 }"
	spec, err := dsl.Parse(filepath.Join(dir, "p.kf"), []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	return Load(t.Context(), spec, []Signal{{Name: "y"}, {Name: "u", Held: true}})
}

func TestRunsSideBySide(t *testing.T) {
	files := map[string]string{"a.csv": "uEst,uVal,yEst,yVal,Ts\n1,2,3,4,0.5\n5,6,7,8,\n"}
	set, err := load(t, "", `file = "a.csv"; holdout = 0.5; column u = [uEst, 2*uVal]; column y = [3, yVal]`, files)
	if err != nil {
		t.Fatal(err)
	}
	train, test := []Episode{{Rows: 2, Values: [][]float64{{3, 7}, {1, 5}}}}, []Episode{{Rows: 2, Values: [][]float64{{4, 8}, {4, 12}}}}
	if set.Dt != 0.5 || !reflect.DeepEqual(set.Train, train) || !reflect.DeepEqual(set.Test, test) {
		t.Errorf("got %+v", set)
	}
}

func TestTestLogsTakeTheTrainingRate(t *testing.T) {
	files := map[string]string{
		"a.csv": "t,u,y\n0,1,2\n0.5,1,3\n1,1,4\n", "untimed.csv": "u,y\n1,2\n1,3\n", "slow.csv": "t,u,y\n0,1,2\n1,1,3\n",
		"u.csv": "t,u\n0,1\n", "y.csv": "t,y\n0,0\n0.25,1\n0.5,2\n0.75,3\n1,4\n",
	}
	for test, want := range map[string][]float64{`"untimed.csv"`: {2, 3}, `["u.csv", "y.csv"]`: {0, 2, 4}} {
		if set, err := load(t, "", `file = "a.csv"; test = `+test, files); err != nil || !reflect.DeepEqual(set.Test[0].Values[0], want) {
			t.Errorf("%s: got %+v, %v", test, set, err)
		}
	}
	_, err := load(t, "", `file = "a.csv"; test = "slow.csv"`, files)
	if !errors.Is(err, ErrData) || !strings.Contains(err.Error(), "in the training logs it is 0.5 s") {
		t.Errorf("got %v", err)
	}
}

func TestStatedRollover(t *testing.T) {
	files := map[string]string{"a.csv": "t,u,y\n0,0,2\n1,0,3\n2,0,-2\n"}
	for _, c := range []struct {
		system, data string
		last         float64
	}{
		{"", "", -2}, {"wrap y", "", 2*math.Pi - 2}, {"", "rollover y = 6", 4}, {"wrap y", "rollover y = 0", -2},
	} {
		set, err := load(t, c.system, `file = "a.csv"; holdout = 0; `+c.data, files)
		if err != nil || set.Train[0].Values[0][2] != c.last {
			t.Errorf("%+v: got %+v, %v", c, set, err)
		}
	}
}
