print ARGV[0].to_i * 2
