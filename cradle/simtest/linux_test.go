package simtest

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/netcradle/netcradle/stackadapt/linux/kerneltest"
)

func TestGoCodeOnLinux(t *testing.T) {
	kerneltest.Need(t)
	const rtt = 40 * time.Millisecond
	twoHosts("linux", Keys{"rate": "100Mbit/s", "rtt": "40ms"}).Run(t, func(t *testing.T, w *World) {
		laptop, server := w.Host("laptop"), w.Host("server")
		conn := echo(w)
		if took := roundTrip(conn, 100); took < rtt || took > rtt+time.Millisecond {
			t.Errorf("a round trip took %v", took)
		}
		_ = conn.SetReadDeadline(time.Now().Add(rtt))
		if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("reading from a silent peer: %v", err)
		}
		if _, err := laptop.Dial("tcp6", "server:9"); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("dialling a closed port: %v", err)
		}

		page := bytes.Repeat([]byte("0123456789"), 30_000)
		listener := must(server.Listen("tcp", ":80"))
		go func() {
			_ = http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(page) }))
		}()
		client := http.Client{Transport: &http.Transport{DialContext: laptop.DialContext}}
		response, err := client.Get("http://server/")
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		if body, err := io.ReadAll(response.Body); err != nil || !bytes.Equal(body, page) {
			t.Errorf("got %d bytes of the page, and %v", len(body), err)
		}

		inbox, out, word := must(server.ListenPacket("udp", ":53")), must(laptop.Dial("udp", "server:53")), make([]byte, 10)
		must(out.Write([]byte("hello")))
		if n, from, err := inbox.ReadFrom(word); err != nil || string(word[:n]) != "hello" || from.String() != out.LocalAddr().String() {
			t.Errorf("got %q from %v, and %v", word[:n], from, err)
		}
	})
}
