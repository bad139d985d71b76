require "spec"

it "sums" do
  [40, 2].sum.should eq(42)
end
