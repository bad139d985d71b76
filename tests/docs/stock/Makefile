prog: prog.c
	$(CC) -O2 -o $@ $<
