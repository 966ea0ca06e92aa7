/* glibc lists here the functions that it lacks, but ziglang has the list for only a few ABIs. */
