package twin

import "testing"

type (
	span    struct{ Low, High float64 }
	outer   struct{ Spans []span }
	bounds  struct{ Low, High float64 }
	mirror  struct{ Spans []bounds }
	swapped struct{ Spans []struct{ High, Low float64 } }
)

func TestTwinsShareMemory(t *testing.T) {
	original := &outer{Spans: []span{{1, 2}}}
	As[mirror](original).Spans[0].High = 3
	if original.Spans[0] != (span{1, 3}) {
		t.Errorf("the original is %v", original)
	}
}

func TestOtherFieldsAreRefused(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("fields in another order were taken for the same")
		}
	}()
	As[swapped](&outer{})
}
