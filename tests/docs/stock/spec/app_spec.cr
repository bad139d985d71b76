require "spec"

describe Int32 do
  it "adds" do
    (40 + 2).should eq(42)
  end

  it "subtracts" do
    (44 - 2).should eq(42)
  end

  it "multiplies" do
    (6 * 7).should eq(42)
  end
end
