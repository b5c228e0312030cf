package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
)

// listen prints the body of each request that it is sent.
func listen(stop context.Context, address string) {
	show := func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Printf("%s\n", body)
	}
	go func() { log.Fatal(http.ListenAndServe(address, http.HandlerFunc(show))) }()
	<-stop.Done()
}
