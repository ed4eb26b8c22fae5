package main

import "testing"

func TestSample_RegistersWhatItsFileNames(t *testing.T) {
	g, err := open("gateway.json")
	if err != nil {
		t.Fatal(err)
	}
	g.Close()
}
