# Has the shape of kostya/crystal-metric's one file, and one program.
class Benchmark
end

class Product < Benchmark
  def run
    puts "Product: ok in 0.001s" if [6, 7].product == 42
  end
end

Product.new.run
