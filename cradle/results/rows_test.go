package results

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/netcradle/netcradle/stackadapt"
)

func TestNumbersReadAsTheStandardLibraryReadsThem(t *testing.T) {
	cells := []string{"0", ".", "1.", ".5", "1.2.3", "-0", "1e3", "9007199254740993", "0.1234567890123456789", "18446744073709551617", "1_0"}
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		cells = append(cells, fmt.Sprintf("%d.%0*d", random.Uint64()>>random.IntN(64), random.IntN(12), random.IntN(1e6)))
	}
	for _, cell := range cells {
		want, err := strconv.ParseFloat(cell, 64)
		if got, ok := parseNumber([]byte(cell)); ok != (err == nil) || ok && math.Float64bits(got) != math.Float64bits(want) {
			t.Errorf("%q reads as %v, %v, want %v, %v", cell, got, ok, want, err)
		}
	}
}

func TestRowsThatRepeatReadWhole(t *testing.T) {
	var got []string
	err := ReadRows(strings.NewReader("t,a,b\n1,2,3\n2,2,3\n,2,3\n4,2,\n5\n6,2,3\r\n"), []string{"b", "t", "none"}, func(row []float64) {
		got = append(got, fmt.Sprint(row))
		clear(row)
	})
	want := []string{"[3 1 NaN]", "[3 2 NaN]", "[3 NaN NaN]", "[NaN 4 NaN]", "[NaN 5 NaN]", "[3 6 NaN]"}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v, want %v", got, err, want)
	}
}

func TestSeriesWritesEachChange(t *testing.T) {
	var got []byte
	for i, cwnd := range []int{0, 0, 7, 7} {
		got = AppendTCP(got, time.Duration(i)*1005*time.Millisecond, &stackadapt.Info{Cwnd: cwnd}, int64(i/3))
	}
	want := "0.00,0,0,0.00,0,0,0,0,0,0\n1.005,0,0,0.00,0,0,0,0,0,0\n2.01,7,0,0.00,0,0,0,0,0,0\n3.015,7,0,0.00,0,0,1,0,0,0\n"
	if string(got) != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestRowsThatDifferOnlyInTimeComeTogether(t *testing.T) {
	var got []string
	err := ReadRuns(strings.NewReader("t,a\n1,2\n1.5,2\n2,2\n3,22\n4,22\n5e0,22\n6,22\r\n7,x\n"), []string{"t", "a"}, func(times, values []float64) {
		got = append(got, fmt.Sprint(times, values[1]))
	})
	want := []string{"[1 1.5 2] 2", "[3 4] 22", "[5] 22", "[6] 22"}
	if !slices.Equal(got, want) || err == nil || !strings.HasPrefix(err.Error(), "line 9:") {
		t.Errorf("got %v, %v, want %v and an error in line 9", got, err, want)
	}
}

func TestRepeatsAreReadAcrossBuffers(t *testing.T) {
	file, rows := []byte(UDPHeader), 0
	for i := range 20_000 {
		file = AppendUDP(file, time.Duration(i)*time.Millisecond, int64(i/777), 0, 0)
	}
	err := ReadRows(strings.NewReader(string(file[:len(file)-1])), []string{"time_s", "packets_sent"}, func(row []float64) {
		if row[0] != float64(rows)/1000 || row[1] != float64(rows/777) {
			t.Fatalf("row %d is %v", rows, row)
		}
		rows++
	})
	if err != nil || rows != 19_999 {
		t.Errorf("%d rows, error %v", rows, err)
	}
}
